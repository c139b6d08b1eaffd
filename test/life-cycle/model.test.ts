import { expect, test } from "vitest";
import { formOf } from "../support/api.js";
import { startService } from "../support/service.js";
import { newStore } from "../support/store.js";
import { begin, idsWithPieces } from "../support/tus.js";
import { deleteUploads, idsOf, listed, seeded } from "../support/workload.js";

const minutes = 60_000;
const ttl = 60 * minutes;
/** Three of them land exactly on an expiry. */
const tick = 20 * minutes;

const isLive = ({ state }) => state === "pending" || state === "claimed";
const isUnclaimed = ({ state }) => state === "arriving" || state === "pending";
const isThere = (upload) => isLive(upload) || isUnclaimed(upload);

/** What the life cycle should do, in memory. Each step acts on it and on the real service, and compares the answers. */
class Model {
  /** In order of arrival. The states are arriving, pending, claimed, expired, deleted and, without bytes, gone. */
  uploads = [];
  /** In order of claim. */
  claimed = [];
  now = 0;
  outcomes = new Set();

  constructor(server, store, random) {
    Object.assign(this, { server, store, random });
  }

  pick = (choices) => choices[this.random(choices.length)];
  place = () => ({ record: this.pick(["a", "b"]), slot: this.pick(["default", "default", "other"]) });
  held = ({ record, slot }) =>
    this.claimed.filter((each) => isLive(each) && each.record === record && (!slot || each.slot === slot));

  /** Mostly live ones, or few claims would succeed. */
  some(most) {
    const live = this.uploads.filter(isThere).slice(-4);
    const one = () => this.pick(live.length > 0 && this.random(4) > 0 ? live : this.uploads.slice(-10));
    return [...new Set(Array.from({ length: 1 + this.random(most) }, one))];
  }

  async upload() {
    const owner = this.pick([null, null, null, null, "ann"]);
    const contents = Array.from({ length: 1 + this.random(2) }, () => `content ${this.random(1e9)}`);
    const form = formOf(...contents.map((content) => ["file", content, "a.txt"]));
    const { body } = await this.server.post(form, owner ? `?owner=${owner}` : "");
    for (const [index, content] of contents.entries()) {
      this.uploads.push({ id: body.uploads[index].id, content, owner, state: "pending", expiresAt: this.now + ttl });
    }
  }

  async begin() {
    const content = `resumable ${this.random(1e9)}`;
    const tus = await begin(this.server, content.length, { body: content.slice(0, 2) });
    this.uploads.push({ id: tus.id, tus, sent: 2, content, owner: null, state: "arriving", expiresAt: this.now + ttl });
  }

  async resume() {
    const begun = this.uploads.filter(({ tus }) => tus);
    const upload =
      (this.random(3) > 0 && begun.find(({ state }) => state === "arriving")) || this.pick(begun.slice(-4));
    const { tus, sent, content, state } = upload;
    const chunk = content.slice(sent, this.random(2) ? undefined : sent + 2);
    const [head, patch] = [await tus.head(), await tus.patch(sent, chunk)];
    if (!isUnclaimed(upload))
      return expect([head.status, patch.status]).toEqual(Array(2).fill(state === "expired" ? 410 : 404));
    expect([head.offset, patch.offset]).toEqual([sent, sent + chunk.length]);
    if (state === "pending") return;
    Object.assign(upload, { sent: patch.offset, expiresAt: this.now + ttl });
    if (upload.sent === content.length) upload.state = "pending";
  }

  async claim() {
    const chosen = this.some(2);
    const input = { ...this.place(), owner: chosen[0].owner, mode: this.pick(["APPEND", "REPLACE"]) };
    const result = await this.server.claim({ ...input, ids: idsOf(chosen) });
    const problems = chosen
      .map((each) => ({ id: each.id, code: this.problem(each, input) }))
      .filter(({ code }) => code);
    this.outcomes.add(result.code ?? "claimed");
    expect(result.problems ?? []).toEqual(problems);
    if (problems.length > 0) return;

    const replaced = input.mode === "REPLACE" ? this.held(input).filter((each) => !chosen.includes(each)) : [];
    expect(idsOf(result.uploads)).toEqual(idsOf(chosen));
    expect(result.replacedIds.sort()).toEqual(idsOf(replaced).sort());
    for (const each of replaced) each.state = "deleted";
    const placed = chosen.filter(({ state }) => state === "pending" || input.mode === "REPLACE");
    this.claimed = [...this.claimed.filter((each) => !placed.includes(each)), ...placed];
    for (const each of placed) Object.assign(each, { state: "claimed", record: input.record, slot: input.slot });
  }

  problem(upload, { owner, record, slot }) {
    if (upload.owner !== owner || upload.state === "deleted" || upload.state === "gone") return "NOT_FOUND";
    if (upload.state === "expired") return "EXPIRED";
    if (upload.state === "arriving") return "INCOMPLETE";
    if (upload.state === "claimed" && (upload.record !== record || upload.slot !== slot)) return "ALREADY_CLAIMED";
  }

  async discard() {
    const [upload] = this.some(1);
    const { status } = await this.server.json(`/uploads/${upload.id}`, { method: "DELETE" });
    expect(status).toBe({ arriving: 204, pending: 204, claimed: 409, expired: 410 }[upload.state] ?? 404);
    if (status === 204) upload.state = "gone";
  }

  async delete() {
    const chosen = this.some(2);
    expect(await deleteUploads(this.server, idsOf(chosen))).toEqual(idsOf(chosen.filter(isThere)));
    for (const each of chosen.filter(isThere)) each.state = "deleted";
  }

  async deleteRecord() {
    const target = { record: this.place().record, slot: this.pick([null, "default"]) };
    const query = `mutation ($record: String!, $slot: String) {
      deleteRecordUploads(record: $record, slot: $slot) { deletedIds }
    }`;
    const { deletedIds } = (await this.server.graphql(query, target)).data.deleteRecordUploads;
    expect(deletedIds.sort()).toEqual(idsOf(this.held(target)).sort());
    for (const each of this.held(target)) each.state = "deleted";
  }

  async download() {
    const [upload] = this.some(1);
    const { status, bytes } = await this.server.download(upload.id);
    if (isLive(upload)) expect(String(bytes)).toBe(upload.content);
    else expect(status).toBe({ arriving: 409, expired: 410 }[upload.state] ?? 404);
  }

  async wait() {
    const time = tick * (1 + this.random(3));
    await this.store.advance(time);
    this.now += time;
    for (const each of this.uploads) if (isUnclaimed(each) && each.expiresAt <= this.now) each.state = "expired";
  }

  async sweep() {
    const due = this.uploads.filter(({ state }) => state === "expired" || state === "deleted");
    const bytes = due.reduce((sum, { content }) => sum + content.length, 0);
    for (const dryRun of [true, false]) {
      const result = await this.server.service.janitor.runOnce({ dryRun });
      expect(result).toEqual({ dryRun, removed: due.length, bytes, failed: 0 });
    }
    for (const each of due) each.state = "gone";
    expect(await this.store.contents()).toEqual({ files: idsOf(this.uploads.filter(isLive)).sort(), incoming: [] });
    expect(await idsWithPieces(this.server)).toEqual(
      idsOf(this.uploads.filter(({ state }) => state === "arriving")).sort(),
    );
  }

  async compare() {
    const place = this.place();
    expect(idsOf(await listed(this.server, {}))).toEqual(idsOf(this.uploads.filter(isLive)));
    expect(idsOf(await listed(this.server, place))).toEqual(idsOf(this.held(place)));
    const totals = await this.server.service.catalog.totals();
    const counted = [totals.incomplete, totals.pending, totals.claimed, totals.expired, totals.deleting].map(
      ({ count }) => count,
    );
    const count = (state) => this.uploads.filter((each) => each.state === state).length;
    expect(counted).toEqual(["arriving", "pending", "claimed", "expired", "deleted"].map(count));
  }
}

const weights = {
  upload: 4,
  begin: 2,
  resume: 4,
  claim: 7,
  discard: 1,
  delete: 1,
  deleteRecord: 1,
  download: 2,
  wait: 2,
  sweep: 1,
};
const steps = Object.entries(weights).flatMap(([step, weight]) => Array(weight).fill(step));

test.each([1, 2])("the service and a model of the life cycle agree at every step, with seed %i", async (seed) => {
  const store = await newStore();
  const server = await startService({ ...store.still, ttl: `${ttl}ms` });
  const model = new Model(server, store, seeded(seed));
  await model.upload();
  await model.begin();
  for (let step = 0; step < 150; step++) {
    await model[model.pick(steps)]();
    await model.compare();
  }
  await model.sweep();
  expect([...model.outcomes].sort()).toEqual(["ALREADY_CLAIMED", "EXPIRED", "INCOMPLETE", "NOT_FOUND", "claimed"]);
});
