import { expect, test } from "vitest";
import { createUploads } from "../../src/library/uploads.js";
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

const tallyOf = (uploads) => ({
  count: uploads.length,
  bytes: uploads.reduce((sum, { content }) => sum + content.length, 0),
});

/** What the life cycle should do, in memory. Each step acts on it and on the real service, and compares the answers. */
class Model {
  /** In order of arrival. The states are arriving, pending, claimed, trashed, overdue, expired, deleted and gone. */
  uploads = [];
  /** In order of claim. */
  claimed = [];
  now = 0;
  outcomes = new Set();

  constructor(server, store, random) {
    Object.assign(this, { server, store, random });
    this.library = createUploads(server.service, (error) => Promise.reject(error));
  }

  pick = (choices) => choices[this.random(choices.length)];
  place = () => ({ record: this.pick(["a", "b"]), slot: this.pick(["default", "default", "other"]) });
  held = ({ record, slot }, state = "claimed") =>
    this.claimed.filter((each) => each.state === state && each.record === record && (!slot || each.slot === slot));

  inState = (...states) => this.uploads.filter(({ state }) => states.includes(state));

  /** A selection, and the uploads in these states that it matches. */
  select(...states) {
    const { record, slot } = this.place();
    const place = this.random(2) ? { record, slot } : { record };
    const matching = states.flatMap((state) => this.held(place, state));
    if (this.random(2)) return [{ ...place, all: true }, matching];
    const named = [...new Set([...matching.filter(() => this.random(2)).reverse(), ...this.some(1)])];
    return [{ ...place, ids: idsOf(named) }, named.filter((each) => matching.includes(each))];
  }

  remove(uploads) {
    const { keepDeleted } = this.server.service;
    for (const each of uploads) {
      const isKept = keepDeleted && each.state === "claimed";
      Object.assign(each, isKept ? { state: "trashed", expiresAt: this.now + keepDeleted } : { state: "deleted" });
    }
  }

  append(uploads, { record, slot }) {
    this.claimed = [...this.claimed.filter((each) => !uploads.includes(each)), ...uploads];
    for (const each of uploads) Object.assign(each, { state: "claimed", record, slot: slot ?? each.slot });
  }

  /** Notes that a step has really changed something, so that the test can tell that it tried them all. */
  did(step, uploads) {
    if (uploads.length > 0) this.outcomes.add(step);
    return idsOf(uploads);
  }

  /** Mostly live ones, or few claims would succeed. */
  some(most) {
    const live = this.uploads.filter(isThere).slice(-4);
    const others = [...this.uploads.slice(-6), ...this.inState("expired").slice(-4)];
    const one = () => this.pick(live.length > 0 && this.random(4) > 0 ? live : others);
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
    // A small body never leaves memory before its request ends.
    const content = `resumable ${this.random(1e9)}`.padEnd(this.pick([0, 0, 0, 700_000]), "x");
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

  async overshoot() {
    const upload = this.uploads.findLast(({ state }) => state === "arriving");
    if (!upload) return;
    const { tus, sent, content } = upload;
    const wrong = { "upload-checksum": `sha1 ${Buffer.alloc(20).toString("base64")}` };
    const tooLong = ReadableStream.from([Buffer.from(`${content.slice(sent)}!`)]);
    const { status } = await (this.random(2) ? tus.patch(sent, tooLong) : tus.patch(sent, content.slice(sent), wrong));
    expect([413, 460]).toContain(status);
  }

  async claim() {
    const late = this.inState("expired");
    const chosen = late.length > 0 && this.random(3) === 0 ? [this.pick(late)] : this.some(2);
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
    this.remove(replaced);
    this.append(
      chosen.filter(({ state }) => state === "pending" || input.mode === "REPLACE"),
      input,
    );
  }

  async edit() {
    const place = this.place();
    const held = this.held(place);
    const previous = [...held.filter(() => this.random(4) > 0), ...(this.random(3) ? [] : this.some(1))];
    const fresh = this.uploads.filter(({ state, owner }) => state === "pending" && !owner).slice(0, this.random(3));
    const chosen = [...new Set([...fresh, ...previous.filter(() => this.random(4) > 0).reverse()])];
    const result = await this.server.claim({
      ...place,
      mode: "EDIT",
      ids: idsOf(chosen),
      previousIds: idsOf(previous),
    });
    const wanted = chosen.filter((each) => held.includes(each) || !previous.includes(each));
    const removed = held.filter((each) => previous.includes(each) && !chosen.includes(each));
    expect([idsOf(result.uploads), result.replacedIds]).toEqual([this.did("edited", wanted), idsOf(removed)]);
    this.remove(removed);
    const staying = this.held(place);
    const order = [...wanted, ...staying.filter((each) => !wanted.includes(each))];
    this.claimed = this.claimed.map((each) => (staying.includes(each) ? order.shift() : each)).concat(order);
    for (const each of wanted) Object.assign(each, place, { state: "claimed" });
  }

  async move() {
    const [selection, matching] = this.select("claimed");
    const to = { ...this.place(), ...(this.random(2) && { slot: undefined }) };
    const moved = matching.filter(({ record, slot }) => record !== to.record || slot !== (to.slot ?? slot));
    expect(await this.library.move(selection, to)).toEqual({ movedIds: this.did("moved", moved) });
    this.append(moved, to);
  }

  async copy() {
    const [selection, matching] = this.select("claimed");
    const tenant = this.pick([null, "t"]);
    const copying = this.library.copy(selection, { tenant });
    if (selection.ids?.length > matching.length) return expect(copying).rejects.toMatchObject({ code: "NOT_FOUND" });
    const { uploads } = await copying;
    expect(uploads).toHaveLength(this.did("copied", matching).length);
    for (const [index, { content, filename, metadata }] of matching.entries()) {
      const copy = { id: uploads[index].id, content, filename, metadata, tenant, owner: null };
      this.uploads.push({ ...copy, state: "pending", expiresAt: this.now + ttl });
    }
  }

  async update() {
    const [selection, matching] = this.select("claimed");
    const changes = { filename: `${this.random(99)}.txt`, tenant: this.pick([null, "t"]) };
    const metadata = { [this.pick(["x", "y"])]: this.random(99) };
    const updatedIds = this.did("updated", matching);
    expect(await this.library.update(selection, { ...changes, metadata })).toEqual({ updatedIds });
    for (const each of matching) Object.assign(each, changes, { metadata: { ...each.metadata, ...metadata } });
  }

  async restore() {
    const [selection, matching] = this.select("trashed");
    expect(await this.library.restore(selection)).toEqual({ restoredIds: this.did("restored", matching) });
    for (const each of matching) each.state = "claimed";
  }

  async erase() {
    const ofAnn = [{ allOfOwner: "ann" }, this.uploads.filter(({ owner, state }) => owner && state !== "gone")];
    const [target, matching] = this.random(3) ? this.select("claimed", "trashed", "overdue", "deleted") : ofAnn;
    expect(await this.library.erase(target)).toEqual(tallyOf(matching));
    for (const each of matching) each.state = "gone";
    const erased = this.did("erased", matching);
    expect((await this.store.contents()).files.filter((id) => erased.includes(id))).toEqual([]);
  }

  problem(upload, { owner, record, slot }) {
    if (upload.owner !== owner || ["trashed", "overdue", "deleted", "gone"].includes(upload.state)) return "NOT_FOUND";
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
    this.remove(chosen.filter(isThere));
  }

  async deleteRecord() {
    const target = { record: this.place().record, slot: this.pick([null, "default"]) };
    const query = `mutation ($record: String!, $slot: String) {
      deleteRecordUploads(record: $record, slot: $slot) { deletedIds }
    }`;
    const { deletedIds } = (await this.server.graphql(query, target)).data.deleteRecordUploads;
    expect(deletedIds.sort()).toEqual(idsOf(this.held(target)).sort());
    this.remove(this.held(target));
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
    for (const each of this.uploads) if (each.state === "trashed" && each.expiresAt <= this.now) each.state = "overdue";
  }

  async sweep() {
    const due = this.inState("expired", "overdue", "deleted");
    const { bytes } = tallyOf(due);
    for (const dryRun of [true, false]) {
      const result = await this.server.service.janitor.runOnce({ dryRun });
      expect(result).toEqual({ dryRun, removed: due.length, bytes, failed: 0 });
    }
    for (const each of due) each.state = "gone";
    expect(await this.store.contents()).toEqual({
      files: idsOf(this.inState("pending", "claimed", "trashed")).sort(),
      incoming: [],
    });
    expect(await idsWithPieces(this.server)).toEqual(
      idsOf(this.uploads.filter(({ state }) => state === "arriving")).sort(),
    );
  }

  async compare() {
    const place = this.place();
    const { catalog, storage } = this.server.service;
    const live = this.uploads.filter(isLive);
    const notesOf = ({ id, tenant = null, metadata = {} }) => ({ id, tenant, metadata });
    const { uploads } = await this.library.list({ first: 500 });
    expect(uploads.map(notesOf)).toEqual(live.map(notesOf));
    expect(uploads.map(({ filename }) => filename)).toEqual(live.map(({ filename }) => filename ?? expect.any(String)));
    expect(idsOf(await listed(this.server, place))).toEqual(idsOf(this.held(place)));
    expect(idsOf(await listed(this.server, { ...place, deleted: true }))).toEqual(idsOf(this.held(place, "trashed")));

    const tally = (...states) => tallyOf(this.inState(...states));
    expect(await catalog.totals()).toEqual({
      ...{ incomplete: tally("arriving"), pending: tally("pending"), claimed: tally("claimed") },
      ...{ deleted: tally("trashed"), expired: tally("expired", "overdue"), deleting: tally("deleted") },
    });
    const used = (...states) => tallyOf(this.inState(...states).filter(({ tenant }) => tenant));
    const usage = { pending: used("pending"), claimed: used("claimed"), deleted: used("trashed", "overdue") };
    expect(await catalog.usage("t")).toEqual(usage);

    // What an unfinished upload holds in storage is bounded by what its quota counts.
    for (const row of await catalog.get(idsOf(this.inState("arriving")))) {
      expect(await storage.resumables.sizeOf(row.id)).toBeLessThanOrEqual(row.size);
    }
  }
}

const weights = {
  upload: 4,
  begin: 2,
  resume: 4,
  overshoot: 2,
  claim: 8,
  edit: 3,
  move: 2,
  copy: 2,
  update: 2,
  restore: 3,
  erase: 2,
  discard: 1,
  delete: 1,
  deleteRecord: 1,
  download: 2,
  wait: 3,
  sweep: 1,
};
const steps = Object.entries(weights).flatMap(([step, weight]) => Array(weight).fill(step));

test.each([
  [1, undefined],
  [2, "100m"],
])(
  "the service and a model of the life cycle agree at every step, with seed %i and a trash of %s",
  async (seed, keepDeleted) => {
    const store = await newStore();
    const server = await startService({ ...store.still, ttl: `${ttl}ms`, keepDeleted });
    const model = new Model(server, store, seeded(seed));
    await model.upload();
    await model.begin();
    for (let step = 0; step < 220; step++) {
      await model[model.pick(steps)]();
      await model.compare();
    }
    await model.sweep();
    const refusals = ["ALREADY_CLAIMED", "EXPIRED", "INCOMPLETE", "NOT_FOUND"];
    const changes = ["claimed", "edited", "moved", "copied", "updated", "erased", ...(keepDeleted ? ["restored"] : [])];
    expect([...model.outcomes].sort()).toEqual([...refusals, ...changes].sort());
  },
);
