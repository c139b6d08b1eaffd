import { appendFileSync, mkdirSync, readdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { errno, interceptDisk } from "../support/faults.js";
import { pathOf, startService } from "../support/service.js";
import { childrenOf } from "./children.js";
import { quarters } from "./pictures.js";

async function withPhoto(settings) {
  const app = await startService(settings);
  const { id } = await app.upload(await quarters(64, 32).jpeg().toBuffer(), { filename: "photo.jpg" });
  const folder = join(app.dataDir, "storage", "variants");
  return {
    ...app,
    id,
    folder,
    thumbnail: async () => (await app.request(`/uploads/${id}/content?variant=thumbnail`)).status,
  };
}

test("a variant is a plain file, and the whole folder may be removed while the server runs", async () => {
  const { id, folder, thumbnail } = await withPhoto();
  expect(await thumbnail()).toBe(200);
  rmSync(folder, { recursive: true });
  expect(await thumbnail()).toBe(200);
  expect(readdirSync(join(folder, id.slice(0, 2), id))).toEqual([expect.stringMatching(/^[0-9a-f]{16}$/)]);
});

test.each(["open", "write", "sync", "rename"])("a full disk at the %s leaves no part of a variant", async (verb) => {
  const { id, service, thumbnail, disk } = await withPhoto();
  let isFull = true;
  interceptDisk((step, proceed) => {
    if (isFull && step.startsWith(`${verb} variant-`)) throw errno("ENOSPC");
    return proceed();
  });
  expect(await thumbnail()).toBe(507);
  expect(disk().incoming).toEqual([]);
  expect(
    await service.storage.variants.find(id, service.settings.variants.get("thumbnail").fingerprint, 0),
  ).toBeUndefined();
  isFull = false;
  expect(await thumbnail()).toBe(200);
});

test("nothing is decoded while the disk is below minFreeDisk", async () => {
  const { service, thumbnail } = await withPhoto();
  vi.spyOn(service.storage, "freeBytes").mockResolvedValue(0);
  await service.freeSpace.measure(0);
  expect(await thumbnail()).toBe(507);
  expect(childrenOf()).toEqual([]);
});

test.each(["open", "stat"])(
  "a mount that is lost after the draft's %s gets nothing on its bare folder",
  async (verb) => {
    const { dataDir, thumbnail } = await withPhoto();
    const root = join(dataDir, "storage");
    let isLost = false;
    const lose = () => {
      if (isLost) return;
      isLost = true;
      renameSync(root, `${root}-away`);
      mkdirSync(root);
    };
    interceptDisk((step, proceed) => (step.startsWith(`${verb} variant-`) ? proceed().finally(lose) : proceed()));
    expect(await thumbnail()).toBe(503);
    expect(readdirSync(root)).toEqual([]);
    rmSync(root, { recursive: true });
    renameSync(`${root}-away`, root);
    expect(await thumbnail()).toBe(200);
  },
);

test.each([
  ["is missing", (path) => rmSync(path), "are missing from storage"],
  ["has grown", (path) => appendFileSync(path, "more"), "has the wrong size"],
])("an original that %s is the store's fault, and not the picture's", async (_, damage, words) => {
  const { id, dataDir, logs, thumbnail } = await withPhoto();
  damage(pathOf(dataDir, id));
  expect(await thumbnail()).toBe(500);
  expect(logs.find(({ level }) => level === "error").err.message).toContain(words);
});
