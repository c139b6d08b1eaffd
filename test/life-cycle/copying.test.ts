import { randomBytes } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { expect, test } from "vitest";
import { ClaimcheckError } from "../../src/base/errors.js";
import { createUploads } from "../../src/library/uploads.js";
import { copyUploads } from "../../src/uploads/intake/copy.js";
import { outcomeOf, times } from "../conformance/subjects.js";
import { sha256 } from "../support/api.js";
import { png } from "../support/forms.js";
import { startService } from "../support/service.js";
import { newStore } from "../support/store.js";

async function start(settings) {
  const store = await newStore();
  const { service } = await startService({ ...store.still, ...settings });
  const uploads = createUploads(service, (error) => Promise.reject(error));
  const keep = async (bytes, meta, record = "r") => {
    const { id } = await uploads.stage(Buffer.from(bytes), { filename: "a.txt", ...meta });
    return (await uploads.claim({ ids: [id], record, owner: meta?.owner })).uploads[0];
  };
  const copy = (selection, options = {}) => copyUploads(service, { record: "r", ...selection }, options);
  return { store, service, uploads, keep, copy };
}

test("a copy is a pending upload with its original's facts and its own owner, and is not inspected again", async () => {
  let inspected = 0;
  const policies = { brief: { ttl: "1m", fields: { photo: { kind: "file" } } } };
  const { uploads, keep, copy } = await start({ policies, inspect: () => void inspected++ });
  const meta = { filename: "me.png", policy: "brief", formField: "photo", metadata: { alt: "Me" } };
  const picture = await keep(png(), { ...meta, owner: "ann", tenant: "old", createdAt: new Date(1e12) });
  const note = await keep("a note");

  const made = await copy({ ids: [note.id, picture.id] }, { owner: "bob" });
  const [first, second] = await Promise.all(made.map(({ id }) => uploads.get(id)));
  const { contentType, size, image } = picture;
  expect(first).toMatchObject({ sha256: note.sha256, metadata: {} });
  expect(second).toMatchObject({ ...meta, contentType, size, image, sha256: picture.sha256 });
  expect(second).toMatchObject({ status: "PENDING", record: null, owner: "bob", tenant: null });
  expect([second.expiresAt - second.createdAt, inspected]).toEqual([60_000, 2]);
  expect((await copy({ all: true })).map(({ filename }) => filename)).toEqual(["me.png", "a.txt"]);
});

test("deleting the original or a copy never harms the other", async () => {
  const { store, service, uploads, keep, copy } = await start();
  const bytes = randomBytes(100_000);
  await keep(bytes);
  const [[kept], [dropped]] = [await copy({ all: true }), await copy({ all: true })];
  await uploads.claim({ ids: [kept.id], record: "other" });
  await uploads.delete([dropped.id]);
  await uploads.delete({ record: "r" });
  await service.janitor.runOnce();
  expect(await store.contents()).toEqual({ files: [kept.id], incoming: [] });
  expect(sha256(await buffer(await uploads.open(kept.id)))).toBe(sha256(bytes));
});

test("a selection that names a stranger copies nothing, and an empty one is no error", async () => {
  const { store, uploads, keep, copy } = await start();
  const [own, foreign] = [await keep("own"), await keep("foreign", {}, "other")];
  const pending = await uploads.stage(Buffer.from("pending"), { filename: "a.txt" });
  for (const { id } of [foreign, pending]) expect(await outcomeOf(copy({ ids: [own.id, id] }))).toBe("NOT_FOUND");
  for (const options of [{ owner: "" }, { maxTenantBytes: 1 }, { record: "other" }]) {
    expect(await outcomeOf(copy({ all: true }, options))).toBe("INVALID_INPUT");
  }
  expect([await copy({ ids: [] }), await copy({ record: "none", all: true })]).toEqual([[], []]);
  expect((await store.contents()).files).toHaveLength(3);
});

const halfRemoved = () => Promise.reject(new ClaimcheckError("UNAVAILABLE", "Storage broke the connection."));

test.each([
  ["says so", {}],
  ["can only say that it failed", { publish: halfRemoved }],
])("if an original is swept once selected and storage %s, it is NOT_FOUND and no copy stays", async (_, fault) => {
  const { store, service, uploads, keep, copy } = await start();
  const [stays, goes] = [await keep("stays"), await keep("goes")];
  const begin = service.storage.copy.bind(service.storage);
  service.storage.copy = (id, ...rest) => ({ ...begin(id, ...rest), ...(id === goes.id && fault) });
  const reserve = service.catalog.reserve.bind(service.catalog);
  service.catalog.reserve = async (...args) => {
    await uploads.delete({ record: "r", ids: [goes.id] });
    await service.janitor.runOnce();
    return reserve(...args);
  };
  expect(await outcomeOf(copy({ all: true }))).toBe("NOT_FOUND");
  expect(await store.contents()).toEqual({ files: [stays.id], incoming: [] });
  expect(await service.catalog.abandoned(0, "", 10)).toEqual([]);
});

test("copies that race for a tenant's last bytes get just what fits", async () => {
  const { store, uploads, keep, copy } = await start();
  await times(2, () => keep("x".repeat(50)));
  const outcomes = await times(5, () => outcomeOf(copy({ all: true }, { tenant: "t", maxTenantBytes: 300 })));
  expect(outcomes.sort()).toEqual(["QUOTA_EXCEEDED", "QUOTA_EXCEEDED", "ok", "ok", "ok"]);
  expect((await uploads.usage("t")).pending).toEqual({ count: 6, bytes: 300 });
  expect((await store.contents()).files).toHaveLength(8);
});
