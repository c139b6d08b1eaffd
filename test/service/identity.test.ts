import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runCli } from "../support/cli.js";
import { inStore, plantOrphan, tamper } from "../support/damage.js";
import { failDisk } from "../support/faults.js";
import { onDisk, scratch } from "../support/service.js";

const start = (dataDir) => inStore(dataDir, ({ catalog }) => catalog.identity(), { create: true });
const catalogIn = (dataDir) => join(dataDir, "catalog.sqlite");
const remove = (...path) => rmSync(join(...path), { recursive: true });

async function closedStore() {
  const dataDir = scratch();
  await start(dataDir);
  return dataDir;
}

function otherProgram(dataDir) {
  remove(catalogIn(dataDir));
  tamper(dataDir, "create table notes (text)");
}

test.each([
  ["missing", (dataDir) => remove(catalogIn(dataDir)), /catalog in .* is missing or empty/],
  ["empty", (dataDir) => writeFileSync(catalogIn(dataDir), ""), /catalog in .* is missing or empty/],
  [
    "another store's",
    async (dataDir) => cpSync(catalogIn(await closedStore()), catalogIn(dataDir)),
    /different stores/,
  ],
  ["another program's", otherProgram, /some other program/],
  ["not a database", (dataDir) => writeFileSync(catalogIn(dataDir), "text ".repeat(200)), /not usable/],
  ["from a newer release", (dataDir) => tamper(dataDir, "pragma user_version = 999"), /newer release.*999.*Upgrade/],
  ["without its storage's identity", (dataDir) => remove(dataDir, "storage", "identity"), /storage in .* is missing/],
])("a catalog that is %s stops the start, and nothing is changed", async (_, damage, message) => {
  const dataDir = await closedStore();
  const id = plantOrphan(dataDir);
  await damage(dataDir);
  const catalog = () => existsSync(catalogIn(dataDir)) && readFileSync(catalogIn(dataDir), "base64");
  const before = catalog();
  await expect(start(dataDir)).rejects.toThrow(message);
  expect(catalog()).toBe(before);
  expect(onDisk(dataDir).files).toEqual([id]);
});

test("a catalog whose storage is missing, as under a mount that failed, does not get new storage", async () => {
  const dataDir = await closedStore();
  remove(dataDir, "storage");
  mkdirSync(join(dataDir, "storage"));
  await expect(start(dataDir)).rejects.toThrow(/storage in .* is missing/);
  expect(existsSync(join(dataDir, "storage", "identity"))).toBe(false);
});

test("files with neither a catalog nor an identity are not adopted", async () => {
  const dataDir = scratch();
  plantOrphan(dataDir);
  await expect(start(dataDir)).rejects.toThrow(/is in use, but its catalog/);
});

test("a catalog that cannot be opened is named", async () => {
  const dataDir = scratch();
  mkdirSync(catalogIn(dataDir));
  await expect(start(dataDir)).rejects.toThrow(`The catalog ${catalogIn(dataDir)} cannot be opened.`);
});

test.each(["mkdir incoming", "mkdir files", "sync storage"])(
  "a first start cut off at %s can be repeated",
  async (step) => {
    const dataDir = scratch();
    failDisk(step, "ENOSPC", { times: 1 });
    await expect(start(dataDir)).rejects.toMatchObject({ code: "STORAGE_FULL" });
    const { id, paired } = await start(dataDir);
    expect([paired, readFileSync(join(dataDir, "storage", "identity"), "utf8")]).toEqual([true, `${id}\n`]);
  },
);

test("in a folder that others can read, the catalog, its log and storage are still private", async () => {
  const dataDir = scratch();
  const names = ["catalog.sqlite", "catalog.sqlite-wal", "storage"];
  const modes = () => names.map((name) => statSync(join(dataDir, name)).mode & 0o077);
  expect(await inStore(dataDir, modes, { create: true })).toEqual([0, 0, 0]);
});

test("serve says why it refuses, and exits with 1", async () => {
  const dataDir = await closedStore();
  remove(catalogIn(dataDir));
  const { code, stderr } = await runCli(["serve", "--port", "0", "--data-dir", dataDir]);
  expect([code, stderr]).toEqual([1, expect.stringContaining(`its catalog in ${dataDir} is missing or empty`)]);
});
