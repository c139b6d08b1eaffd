import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { times } from "../conformance/subjects.js";
import { startServer } from "../support/cli.js";
import { scratch } from "../support/service.js";
import { envOf, newDatabase, newPrefix } from "./place.js";

/** Makes the write of a disk's identity slow, so that without a lock every node would be in the middle of it. */
const slowDisk = `import fs from "node:fs";
  const { rename } = fs;
  fs.rename = (...args) => void setTimeout(rename, 1500, ...args);`;

async function startTogether(folders, s3) {
  const preload = `--import=data:text/javascript,${encodeURIComponent(slowDisk)}`;
  const env = { ...envOf({ databaseUrl: await newDatabase(), s3 }), NODE_OPTIONS: preload };
  return times(folders.length, (index) =>
    startServer(folders[index], { env }).then(
      () => "serving",
      ({ message }) => message,
    ),
  );
}

test("of nodes that first start together, each with its own disk, one serves and the rest are told why not", async () => {
  const folders = [scratch(), scratch(), scratch()];
  const outcomes = await startTogether(folders);
  const told = expect.stringContaining("the nodes need shared storage");
  expect(outcomes.filter((outcome) => outcome !== "serving")).toEqual([told, told]);
  const adopted = folders.map((folder) => existsSync(join(folder, "storage")));
  expect(adopted).toEqual(outcomes.map((outcome) => outcome === "serving"));
});

test("nodes that share a folder or a bucket all come up", async () => {
  const shared = scratch();
  const outcomes = [await startTogether([shared, shared]), await startTogether([scratch(), scratch()], newPrefix())];
  expect(outcomes.flat()).toEqual(["serving", "serving", "serving", "serving"]);
});
