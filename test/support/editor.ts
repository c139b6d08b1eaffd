import { randomBytes } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { expect } from "vitest";
import { sha256 } from "./api.js";

const places = ["pending", "a", "b", "trash a", "trash b"];

/**
 * Like an Actor, for what happens after the claim: one tenant with the records a and b, who edits, moves, copies,
 * renames, restores and erases. A state is its files in order of claim, each with its place.
 */
export class Editor {
  states = [[]];
  acknowledged = 0;

  constructor(name, random) {
    Object.assign(this, { name, random });
  }

  async run(server, enough) {
    try {
      while (!enough()) await this.act(server);
    } catch (error) {
      if (!enough() || !(error instanceof TypeError && error.cause)) throw error;
    }
  }

  /** Asserts that the server holds a state no older than the last acknowledged, and goes on from that one. */
  async recover(server) {
    const found = await this.look(server);
    for (const { id, sha256: digest } of [...found.pending, ...found.a, ...found.b]) {
      expect(sha256((await server.download(id)).bytes)).toBe(digest);
    }
    this.claimedIds = [...found.a, ...found.b].map(({ id }) => id);
  }

  async look(server) {
    const filters = places.map((place) => {
      const where = place === "pending" ? "status: PENDING" : `record: "${this.name} ${place.at(-1)}"`;
      return `{ tenant: "${this.name}", deleted: ${place.startsWith("trash")}, ${where} }`;
    });
    const lists = filters.map(
      (filter, at) => `_${at}: uploads(filter: ${filter}, first: 500) { nodes { id sha256 filename metadata } }`,
    );
    const { data } = await server.graphql(`{ ${lists.join(" ")} }`);
    const found = Object.fromEntries(places.map((place, at) => [place, data[`_${at}`].nodes]));
    const seen = places.flatMap((place) => found[place].map(({ id, ...file }) => ({ ...file, place })));
    const byPlace = (state) => places.flatMap((place) => state.filter((file) => file.place === place));
    const possible = this.states.slice(this.acknowledged);
    expect(possible.map(byPlace)).toContainEqual(seen);
    this.states.length = this.acknowledged;
    this.states.push(possible.find((state) => isDeepStrictEqual(byPlace(state), seen)));
    return found;
  }

  async act(server) {
    const found = await this.look(server);
    const state = this.states.at(-1);
    const [here, there] = this.random(2) ? "ab" : "ba";
    const record = `${this.name} ${here}`;
    const at = (place) => state.filter((file) => file.place === place);
    const without = (files) => state.filter((file) => !files.includes(file));
    const changing = (files, changes) => state.map((file) => (files.includes(file) ? { ...file, ...changes } : file));
    const placing = (files, place) => files.map((file) => ({ ...file, place }));
    const ids = (place) => JSON.stringify(found[place].map(({ id }) => id));
    const all = `selection: { record: "${record}", all: true }`;
    const mutate = async (next, field) => {
      this.states.push(next);
      expect(await server.graphql(`mutation { ${field} { __typename } }`)).not.toHaveProperty("errors");
    };

    const steps = {
      upload: async () => {
        const bytes = randomBytes(this.random(2) ? 50 : 600_000);
        this.states.push([...state, { sha256: sha256(bytes), filename: "a.bin", metadata: {}, place: "pending" }]);
        await server.upload(bytes, { filename: "a.bin", query: `?tenant=${this.name}` });
      },
      // Drops the first, and puts what is pending before the rest.
      edit: () => {
        const [dropped, staying] = [at(here).slice(0, 1), at(here).slice(1)];
        const order = placing([...at("pending"), ...staying], here);
        const next = without(at("pending")).flatMap((file) => {
          if (dropped.includes(file)) return server.keeps ? placing([file], `trash ${here}`) : [];
          return staying.includes(file) ? order.shift() : file;
        });
        const wanted = JSON.stringify([...found.pending, ...found[here].slice(1)].map(({ id }) => id));
        const input = `{ mode: EDIT, record: "${record}", previousIds: ${ids(here)}, ids: ${wanted} }`;
        return mutate([...next, ...order], `claimUploads(input: ${input})`);
      },
      move: () =>
        mutate(
          [...without(at(here)), ...placing(at(here), there)],
          `moveUploads(${all}, record: "${this.name} ${there}")`,
        ),
      copy: () => mutate([...state, ...placing(at(here), "pending")], `copyUploads(${all}, tenant: "${this.name}")`),
      update: () => {
        const n = this.random(1e6);
        const next = changing(at(here), { filename: `${n}.bin`, metadata: { n } });
        return mutate(next, `updateUploads(${all}, filename: "${n}.bin", metadata: { n: ${n} })`);
      },
      restore: () => mutate(changing(at(`trash ${here}`), { place: here }), `restoreUploads(${all})`),
      // One state at a time, since an erasure is not one transaction.
      erase: () => {
        const place = at(here).length > 2 ? here : `trash ${here}`;
        return mutate(without(at(place)), `eraseUploads(selection: { record: "${record}", ids: ${ids(place)} })`);
      },
    };
    const choices = state.length > 12 ? ["edit", "erase"] : ["upload", "edit", "copy", ...Object.keys(steps)];
    await steps[state.length === 0 ? "upload" : choices[this.random(choices.length)]]();
    this.acknowledged = this.states.length - 1;
  }
}
