import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import sharp from "sharp";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { ImageProcesses } from "../../src/images/image-processes.js";
import { deleteUploads } from "../../src/uploads/claims/delete.js";
import { eraseUploads } from "../../src/uploads/claims/erase.js";
import { copyUploads } from "../../src/uploads/intake/copy.js";
import { importFiles } from "../../src/uploads/intake/import.js";
import { staleAfter, sweep } from "../../src/uploads/sweep/sweep.js";
import { newUploadId } from "../../src/uploads/upload.js";
import { childrenOf } from "../images/children.js";
import { heic, quarters, quartersOf, sizeOf, upright } from "../images/pictures.js";
import { sha256 } from "../support/api.js";
import { gate } from "../support/faults.js";
import { startService } from "../support/service.js";
import { newStore } from "../support/store.js";
import { begin } from "../support/tus.js";
import { times } from "./subjects.js";

const photo = await quarters(800, 400).jpeg().toBuffer();

async function start(settings = {}, store = undefined) {
  const place = store ?? (await newStore());
  const app = await startService({ ...place.still, ...settings });
  const { variants } = app.service.storage;
  return {
    ...app,
    place,
    variants,
    image: async (bytes = photo, filename = "photo.jpg") => (await app.upload(bytes, { filename })).id,
    async variant(id, name = "thumbnail", init = {}) {
      const response = await app.request(`/uploads/${id}/content?variant=${name}`, init);
      const bytes = Buffer.from(await response.arrayBuffer());
      const refusal = response.status >= 400 ? JSON.parse(bytes) : undefined;
      return { status: response.status, headers: Object.fromEntries(response.headers), bytes, refusal };
    },
    made: () => app.logs.filter(({ msg }) => msg === "made a variant").length,
    idle: () => expect.poll(() => app.service.variants.load()).toEqual({ running: 0, waiting: 0, background: 0 }),
    sweep: () => sweep(app.service, { onBatch: () => true }),
    async kept() {
      const ids = [];
      for await (const id of variants.list()) ids.push(id);
      return ids.sort();
    },
  };
}

/** Holds each write of a variant just before it begins. */
function holdWrites({ variants }) {
  const hold = gate();
  const write = variants.write.bind(variants);
  vi.spyOn(variants, "write").mockImplementation((...args) => hold.wait().then(() => write(...args)));
  return hold;
}

test("storage keeps variants by upload and recipe, and removes an upload's together", async () => {
  const { variants, kept } = await start();
  const [id, other] = [newUploadId(), newUploadId()];
  expect([await variants.find(id, "a", 0), await variants.find(id, "a", 9), await variants.read(id, "a")]).toEqual([
    undefined,
    undefined,
    undefined,
  ]);
  const bytes = Buffer.from("012345");
  const written = await variants.write(id, "a", bytes);
  expect(written).toEqual({ size: 6, etag: expect.stringMatching(/^"[^"]+"$/) });
  expect(await variants.find(id, "a", 0)).toEqual(written);
  expect(await variants.find(id, "a", 5)).toEqual(written);
  expect(await variants.find(id, "a", 6)).toEqual({ ...written, bytes });
  expect(String(await buffer(await variants.read(id, "a", { start: 1, end: 3 })))).toBe("123");
  expect((await variants.write(id, "a", Buffer.from("other bytes"))).etag).not.toBe(written.etag);

  await Promise.all([variants.write(id, "b", bytes), variants.write(other, "a", bytes)]);
  expect(await kept()).toEqual([id, other].sort());
  expect(await variants.remove([id, newUploadId()])).toEqual(new Map());
  expect(await kept()).toEqual([other]);
});

describe("making", () => {
  test("requests that come together share one, later ones get it from storage, and a lost one is made again", async () => {
    const app = await start();
    const id = await app.image();
    const answers = await times(20, () => app.variant(id));
    const [first] = answers;
    expect(first).toMatchObject({ status: 200, headers: { "content-type": "image/webp" } });
    expect([await sizeOf(first.bytes), await quartersOf(first.bytes)]).toEqual([[256, 128], upright]);
    expect(new Set(answers.map(({ bytes, headers }) => headers.etag + sha256(bytes))).size).toBe(1);
    expect(app.made()).toBe(1);

    const node = await start({}, app.place);
    expect(await node.variant(id)).toMatchObject({ bytes: first.bytes, headers: { etag: first.headers.etag } });
    expect(node.made()).toBe(0);

    await app.variants.remove([id]);
    expect((await app.variant(id)).bytes).toEqual(first.bytes);
    expect(app.made()).toBe(2);
  });

  test("a changed recipe gives new bytes, and the old ones go with the upload", async () => {
    const before = await start({ variants: { card: { width: 100 } } });
    const after = await start({ variants: { card: { width: 50, format: "png" } } }, before.place);
    const id = await before.image(heic("photo"), "photo.heic");
    const [old, fresh] = [await before.variant(id, "card"), await after.variant(id, "card")];
    expect([await sizeOf(old.bytes), await sizeOf(fresh.bytes)]).toEqual([
      [100, 50],
      [50, 25],
    ]);
    expect(fresh.headers["content-type"]).toBe("image/png");
    expect((await after.variant(id, "card", { headers: { "if-none-match": old.headers.etag } })).status).toBe(200);
    await deleteUploads(after.service, [id]);
    await after.sweep();
    expect(await after.kept()).toEqual([]);
  });

  test("a large variant is streamed, whole or in part", async () => {
    const app = await start({ variants: { full: { width: 400, format: "png" } } });
    const noise = { type: "gaussian", mean: 128, sigma: 60 };
    const id = await app.image(
      await sharp({ create: { width: 400, height: 400, channels: 3, noise } })
        .png()
        .toBuffer(),
      "noise.png",
    );
    const { bytes } = await app.variant(id, "full");
    expect(bytes.length).toBeGreaterThan(256 * 1024);
    expect((await sharp(bytes).raw().toBuffer()).length).toBe(400 * 400 * 3);
    expect(sha256((await app.variant(id, "full")).bytes)).toBe(sha256(bytes));
    expect(await app.variant(id, "full", { headers: { range: "bytes=-10" } })).toMatchObject({
      status: 206,
      bytes: bytes.subarray(-10),
    });
  });

  test("what is no image, or has too many pixels, is refused without a child", async () => {
    const app = await start({ maxImagePixels: 319_999 });
    const svg = await app.image('<svg xmlns="http://www.w3.org/2000/svg" width="8" height="8"/>', "drawing.svg");
    expect(await app.variant(svg)).toMatchObject({
      status: 415,
      refusal: { code: "NOT_AN_IMAGE", error: expect.stringContaining("is image/svg+xml") },
    });
    expect(await app.variant(await app.image())).toMatchObject({
      status: 415,
      refusal: { code: "NOT_AN_IMAGE", error: expect.stringContaining("800 by 400") },
    });
    expect(await app.variant(svg, "constructor")).toMatchObject({ status: 400, refusal: { code: "UNKNOWN_VARIANT" } });
    expect(childrenOf()).toEqual([]);
  });

  test("a broken image costs its own request, keeps nothing, and can still be downloaded", async () => {
    const app = await start();
    const cut = photo.subarray(0, photo.length / 2);
    const [broken, whole] = [await app.image(cut), await app.image()];
    expect(await Promise.all([app.variant(broken), app.variant(whole)])).toMatchObject([
      { status: 415 },
      { status: 200 },
    ]);
    expect(await app.kept()).toEqual([whole]);
    expect(await app.download(broken)).toEqual({ status: 200, bytes: cut });
  });
});

const eager = { imageProcesses: 1, variants: { card: { width: 100, eager: true } } };

test("an eager variant is made of each image, whichever way it comes in, and no other variant is", async () => {
  const app = await start(eager);
  const form = await app.image();
  const raw = (await app.json("/uploads/raw", { method: "PUT", body: photo })).body.uploads[0].id;
  const tus = await begin(app, photo.length);
  await tus.patch(0, photo);
  const entry = { key: "1", record: "album", slot: "photos", filename: "a.jpg", open: () => Readable.from([photo]) };
  const [imported] = await importFiles(app.service, [entry]);
  const [copy] = await copyUploads(app.service, { record: "album", all: true }, {});
  await app.image("no image", "notes.txt");
  await app.image(photo.subarray(0, photo.length / 2));
  await app.idle();
  expect(await app.kept()).toEqual([form, raw, tus.id, imported.id, copy.id].sort());
  expect(await sizeOf((await app.variant(copy.id, "card")).bytes)).toEqual([100, 50]);
  expect(app.made()).toBe(5);
});

describe("a variant goes with its upload", () => {
  test("when that is discarded, deleted or expires", async () => {
    const app = await start({ ttl: "1h" });
    const [discarded, deleted, expiring, claimed] = await times(4, () => app.image());
    for (const id of [discarded, deleted, expiring, claimed]) await app.variant(id);
    await app.claim({ ids: [deleted, claimed], record: "album" });

    await app.request(`/uploads/${discarded}`, { method: "DELETE" });
    expect(await app.kept()).toEqual([deleted, expiring, claimed].sort());
    await deleteUploads(app.service, [deleted]);
    await app.place.advance(3_600_000);
    expect([await app.variant(deleted), await app.variant(expiring)]).toMatchObject([{ status: 404 }, { status: 410 }]);
    await app.sweep();
    expect(await app.kept()).toEqual([claimed]);
  });

  test("when that is purged while the variant is being made", async () => {
    const app = await start();
    const id = await app.image();
    const hold = holdWrites(app);
    const answer = app.variant(id);
    await hold.reached;
    await app.request(`/uploads/${id}`, { method: "DELETE" });
    hold.open();
    expect((await answer).status).toBe(404);
    expect(await app.kept()).toEqual([]);
    expect(await app.service.catalog.abandoned(-1, "", 10)).toEqual([]);
  });

  test("when that is erased while an eager one waits, is decoded or is written", async () => {
    const app = await start(eager);
    const erase = () => eraseUploads(app.service, { allOfOwner: "ada" }, {});
    const upload = () => app.upload(photo, { filename: "photo.jpg", query: "?owner=ada" });
    const [decoding, writing] = [gate(), holdWrites(app)];
    const { render } = ImageProcesses.prototype;
    const renders = vi.spyOn(ImageProcesses.prototype, "render").mockImplementation(function (...args) {
      return render.apply(this, args).finally(decoding.wait);
    });
    onTestFinished(() => renders.mockRestore());

    await times(2, upload);
    await decoding.reached;
    expect(await erase()).toMatchObject({ count: 2 });
    decoding.open();
    await app.idle();
    expect([renders.mock.calls.length, app.variants.write.mock.calls.length]).toEqual([1, 0]);

    await upload();
    await writing.reached;
    const erased = erase();
    await expect.poll(async () => (await app.service.catalog.totals()).pending.count).toBe(0);
    writing.open();
    await Promise.all([erased, app.idle()]);
    expect(await app.kept()).toEqual([]);
  });

  test("into the trash and back, even if it was being made at the time", async () => {
    const app = await start({ keepDeleted: "1h" });
    const ids = await times(2, () => app.image());
    await app.claim({ ids, record: "album" });
    const { bytes } = await app.variant(ids[0]);
    const hold = holdWrites(app);
    const interrupted = app.variant(ids[1]);
    await hold.reached;
    await deleteUploads(app.service, ids);
    hold.open();
    await app.sweep();
    expect([await app.variant(ids[0]), await interrupted]).toMatchObject([{ status: 404 }, { status: 404 }]);
    await app.graphql('mutation { restoreUploads(selection: { record: "album", all: true }) { restoredIds } }');
    for (const id of ids) expect(await app.variant(id)).toMatchObject({ status: 200, bytes });
  });

  test("by the janitor, when its maker gets no further than the write, and only if the upload has gone", async () => {
    const app = await start();
    const [gone, live] = await times(2, () => app.image());
    const write = app.variants.write.bind(app.variants);
    vi.spyOn(app.variants, "write").mockImplementation(async (id, ...rest) => {
      if (id === gone) await app.request(`/uploads/${id}`, { method: "DELETE" });
      await write(id, ...rest);
      throw new Error("The answer to the write was lost.");
    });
    await Promise.all([app.variant(gone), app.variant(live)]);
    expect(await app.kept()).toEqual([gone, live].sort());
    await app.place.advance(2 * staleAfter);
    await app.sweep();
    expect(await app.kept()).toEqual([live]);
  });

  test("or else the row stays, so that the next sweep tries again", async () => {
    const app = await start();
    const id = await app.image();
    await app.variant(id);
    await deleteUploads(app.service, [id]);
    vi.spyOn(app.variants, "remove").mockResolvedValueOnce(new Map([[id, new Error("Not now.")]]));
    await app.sweep();
    expect(await app.kept()).toEqual([id]);
    await app.sweep();
    expect(await app.kept()).toEqual([]);
  });
});
