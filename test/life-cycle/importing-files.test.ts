import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { ClaimcheckError } from "../../src/base/errors.js";
import { createUploads } from "../../src/library/uploads.js";
import { importFiles } from "../../src/uploads/intake/import.js";
import { png } from "../support/forms.js";
import { startService } from "../support/service.js";
import { newStore } from "../support/store.js";

const entry = (key, more) => ({
  key,
  record: "r",
  slot: "files",
  filename: `${key}.txt`,
  open: () => Readable.from([Buffer.from(key)]),
  ...more,
});

async function start(settings) {
  const store = await newStore();
  const { service } = await startService({ ...store.settings, ...settings });
  const uploads = createUploads(service, (error) => Promise.reject(error));
  const inSlot = async () => (await uploads.list({ record: "r" })).uploads;
  return { store, service, uploads, inSlot };
}

test("a batch is claimed in its own order, whichever file is read first, and no limit on requests binds it", async () => {
  const { service, inSlot } = await start({ maxFiles: 1, maxPendingFilesPerOwner: 1 });
  async function* slowly() {
    yield sleep(50, png());
  }
  const given = { filename: "me.png", owner: "ann", tenant: "t", createdAt: new Date(1e12), metadata: { alt: "Me" } };
  const outcomes = await importFiles(service, [entry("a", { ...given, open: slowly }), entry("b"), entry("c")]);
  const stored = await inSlot();
  expect(outcomes).toEqual(stored.map(({ id }) => ({ id, known: false })));
  expect(stored).toMatchObject([
    { ...given, status: "CLAIMED", slot: "files", contentType: "image/png", image: { width: expect.any(Number) } },
    { filename: "b.txt", owner: null, tenant: null },
    { filename: "c.txt" },
  ]);
});

test("a file that is unreadable, too large, refused or badly described costs only itself", async () => {
  const inspect = async ({ open }) => (await text(await open())) !== "infected";
  const { store, service } = await start({ maxFileSize: 10, inspect });
  async function* broken() {
    yield Buffer.from("half");
    throw Object.assign(new Error("The disk failed."), { code: "EIO" });
  }
  const bad = [entry("a", { open: broken }), entry("much too large"), entry("infected"), entry("b", { record: "" })];
  const outcomes = await importFiles(service, [...bad, entry("good")]);
  expect(outcomes.map(({ error }) => error?.code)).toEqual([
    "EIO",
    "FILE_TOO_LARGE",
    "REJECTED",
    "INVALID_INPUT",
    undefined,
  ]);
  expect(await importFiles(service, bad)).toMatchObject(outcomes.slice(0, 4));
  expect(await store.contents()).toEqual({ files: [outcomes[4].id], incoming: [] });
  expect(await service.catalog.abandoned(0, "", 1)).toEqual([]);
});

test("a key is imported once: within a batch, by two imports at a time, and after its upload has gone", async () => {
  const { store, service, uploads } = await start();
  const batch = [entry("a"), entry("b"), entry("a")];
  const runs = await Promise.all([importFiles(service, batch), importFiles(service, batch)]);
  const [a, b] = runs[0].map(({ id }) => id);
  expect(runs.flat().map(({ id }) => id)).toEqual([a, b, a, a, b, a]);
  expect(runs.flat().filter(({ known }) => !known)).toHaveLength(2);
  expect(await store.contents()).toEqual({ files: [a, b].sort(), incoming: [] });

  await uploads.delete({ record: "r" });
  await service.janitor.runOnce();
  expect(await importFiles(service, batch)).toEqual([a, b, a].map((id) => ({ id, known: true })));
  expect(await store.contents()).toEqual({ files: [], incoming: [] });
});

test("a failure that is not a file's own stops the batch, and none of it is stored or remembered", async () => {
  const outage = [new ClaimcheckError("UNAVAILABLE", "The scanner is down.")];
  const inspect = ({ filename }) => (filename === "b.txt" && outage.length > 0 ? Promise.reject(outage.pop()) : true);
  const { store, service } = await start({ inspect });
  const batch = [entry("a"), entry("b")];
  await expect(importFiles(service, batch)).rejects.toThrow("The scanner is down.");
  expect(await store.contents()).toEqual({ files: [], incoming: [] });
  expect(await importFiles(service, batch)).toMatchObject([{ known: false }, { known: false }]);
});
