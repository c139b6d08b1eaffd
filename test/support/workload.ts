import { randomBytes } from "node:crypto";
import { expect } from "vitest";
import { formOf, sha256 } from "./api.js";
import { begin } from "./tus.js";

/** Returns a function that gives a repeatable series of whole numbers below its argument. */
export function seeded(seed) {
  let draws = 0;
  return (below) => Number.parseInt(sha256(`${seed}:${draws++}`).slice(0, 8), 16) % below;
}

export const idsOf = (uploads) => uploads.map(({ id }) => id);

/** The live uploads that match `filter`, in the server's order. */
export async function listed(server, filter) {
  const query = "query ($filter: UploadFilter) { uploads(filter: $filter, first: 500) { nodes { id sha256 } } }";
  return (await server.graphql(query, { filter })).data.uploads.nodes;
}

export async function deleteUploads(server, ids) {
  const query = "mutation ($ids: [ID!]!) { deleteUploads(ids: $ids) { deletedIds } }";
  return (await server.graphql(query, { ids })).data.deleteUploads.deletedIds;
}

/** Uploads under this policy expire at once, which keeps the janitor at work. */
export const workloadEnv = {
  CLAIMCHECK_POLICIES: JSON.stringify({ brief: { ttl: "1ms" } }),
  CLAIMCHECK_JANITOR_SCHEDULE: "* * * * * *",
};

const sizes = [32, 32, 5000, 5000, 70_000, 2_500_000];

/**
 * One owner who uploads, claims and deletes, a request at a time. It notes each state that it asks for before it asks,
 * so whenever the store is looked at, it must be in one of the noted states exactly. Files are known by their digests.
 */
export class Actor {
  states = [{ pending: [], slot: [] }];
  /** The index of the last state that the server has acknowledged. */
  acknowledged = 0;
  ids = new Map();

  /** A resumable upload that is under way, with the last offset that the server reported. */
  unfinished = undefined;
  resumed = 0;

  constructor(name, random, { resumable = false } = {}) {
    this.resumable = resumable;
    this.name = name;
    this.random = random;
  }

  /** Acts until `enough()`. A request may fail only after that, and only for want of a connection. */
  async run(server, enough) {
    const uploader = this.random(2) ? server : server.as(await server.ticket({ owner: this.name }));
    try {
      while (!enough()) await this.act(server, uploader);
    } catch (error) {
      if (!enough() || !(error instanceof TypeError && error.cause)) throw error;
    }
  }

  /** Asserts that the server holds a state no older than `since`, with whole files, and returns it. */
  async check(server, since = this.acknowledged) {
    const pending = await listed(server, { owner: this.name, status: "PENDING" });
    const slot = await listed(server, { record: this.name });
    const found = { pending: pending.map((upload) => upload.sha256), slot: slot.map((upload) => upload.sha256) };
    expect(this.states.slice(since)).toContainEqual(found);
    for (const upload of [...pending, ...slot]) {
      expect(upload.id).toBe(this.ids.get(upload.sha256) ?? upload.id);
      this.ids.set(upload.sha256, upload.id);
      expect(sha256((await server.download(upload.id)).bytes)).toBe(upload.sha256);
    }
    return found;
  }

  /** After a crash, goes on from whichever way the last request went. */
  async recover(server) {
    const asked = this.states.at(-1);
    this.acknowledged = this.states.push(await this.check(server)) - 1;
    if (!this.unfinished) return;
    const upload = this.unfinished.upload.at(server);
    const { status, offset } = await upload.head();
    expect([status, offset >= this.unfinished.offset]).toEqual([200, true]);
    Object.assign(this.unfinished, { upload, offset });
    await this.sendRest();
    this.acknowledged = this.states.push(asked) - 1;
    await this.check(server);
    this.resumed += 1;
  }

  async act(server, uploader) {
    const { pending, slot } = this.states.at(-1);
    const choice = this.random(8);
    if (choice === 0) {
      await server.upload(randomBytes(100), { query: "?policy=brief" });
    } else if (pending.length === 0 || (choice < 3 && pending.length < 4)) {
      await (this.resumable && this.random(2) ? this.uploadInChunks(uploader) : this.upload(uploader));
    } else if (choice === 3) {
      this.states.push({ pending: pending.slice(1), slot });
      expect((await server.json(`/uploads/${this.ids.get(pending[0])}`, { method: "DELETE" })).status).toBe(204);
    } else if (choice === 4 && slot.length > 0) {
      this.states.push({ pending, slot: slot.slice(2) });
      expect(await deleteUploads(server, this.idsOf(slot.slice(0, 2)))).toEqual(this.idsOf(slot.slice(0, 2)));
    } else {
      const mode = slot.length > 3 || choice === 5 ? "REPLACE" : "APPEND";
      this.states.push({ pending: [], slot: mode === "REPLACE" ? pending : [...slot, ...pending] });
      const claim = { ids: this.idsOf(pending), record: this.name, owner: this.name, mode };
      expect(await server.claim(claim)).toHaveProperty("uploads.length", pending.length);
    }
    this.acknowledged = this.states.length - 1;
  }

  async upload(uploader) {
    const { pending, slot } = this.states.at(-1);
    const files = Array.from({ length: 1 + this.random(3) }, () => randomBytes(sizes[this.random(sizes.length)]));
    this.states.push({ pending: [...pending, ...files.map(sha256)], slot });
    const form = formOf(...files.map((bytes) => ["file", bytes, "a.bin"]));
    const reply = await uploader.post(form, `?owner=${this.name}`);
    expect(reply).toMatchObject({ status: 201 });
    for (const upload of reply.body.uploads) this.ids.set(upload.sha256, upload.id);
  }

  async uploadInChunks(uploader) {
    const { pending, slot } = this.states.at(-1);
    // The largest is more than a part on S3.
    const bytes = randomBytes([...sizes, 6_000_000][this.random(sizes.length + 1)]);
    const upload = await begin(uploader, bytes.length, { query: `?owner=${this.name}` });
    this.states.push({ pending: [...pending, sha256(bytes)], slot });
    this.ids.set(sha256(bytes), upload.id);
    this.unfinished = { upload, bytes, offset: 0 };
    await this.sendRest();
  }

  async sendRest() {
    for (const { upload, bytes } = this.unfinished; this.unfinished.offset < bytes.length; ) {
      const { offset } = this.unfinished;
      const chunk = bytes.subarray(offset, offset + 1 + this.random(bytes.length));
      expect(await upload.patch(offset, chunk)).toMatchObject({ status: 204, offset: offset + chunk.length });
      this.unfinished.offset += chunk.length;
    }
    this.unfinished = undefined;
  }

  idsOf(digests) {
    return digests.map((digest) => this.ids.get(digest));
  }
}

export const newActors = (count, seed, options) =>
  Array.from({ length: count }, (_, index) => new Actor(`actor-${index}`, seeded(`${seed}/${index}`), options));

/** How many changes the server has acknowledged to these actors. */
export const progressOf = (actors) => actors.reduce((sum, actor) => sum + actor.acknowledged, 0);
