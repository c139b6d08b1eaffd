import { randomBytes } from "node:crypto";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { blockSize } from "../../src/spool/blocks.js";
import { digestOf, part } from "../conformance/storage-rules.js";
import { formOf, sha256 } from "../support/api.js";
import { runCli, startServer } from "../support/cli.js";
import { fileHead, openRequest } from "../support/raw.js";
import { scratch, startService } from "../support/service.js";
import { newStore } from "../support/store.js";
import { envOf, keyOf, newDatabase, newPrefix } from "./place.js";
import { withS3 } from "./servers/s3.js";

const preloading = (code) => ({ NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(code)}` });

const printDrivers = preloading(`
  import { createRequire } from "node:module";
  process.on("exit", () => {
    const loaded = Object.keys(createRequire(process.execPath).cache).join();
    const drivers = ["better-sqlite3", "pg", "@aws-sdk"].filter((name) => loaded.includes("/node_modules/" + name + "/"));
    console.error("drivers:", drivers.join());
  });`);

test.each([
  ["SQLite and disk", {}, "better-sqlite3", ["catalog.sqlite", "storage"]],
  ["SQLite and S3", { s3: true }, "better-sqlite3,@aws-sdk", ["catalog.sqlite"]],
  ["PostgreSQL and disk", { postgres: true }, "pg", ["storage"]],
  ["PostgreSQL and S3", { postgres: true, s3: true }, "pg,@aws-sdk", []],
])("%s serve a store, with no other driver loaded or file written", async (_, { postgres, s3 }, drivers, written) => {
  const dataDir = scratch();
  const env = envOf({ databaseUrl: postgres && (await newDatabase()), s3: s3 && newPrefix() });
  const server = await startServer(dataDir, { env: { ...env, ...printDrivers } });
  const { id } = await server.upload("some text");
  await server.claim({ ids: [id], record: "r" });
  expect(String((await server.download(id)).bytes)).toBe("some text");
  server.child.kill("SIGTERM");
  expect(await server.exited).toMatchObject({ code: 0, stderr: `drivers: ${drivers}\n` });
  expect(readdirSync(dataDir).sort()).toEqual(written);
});

test("a node whose clock is days ahead works, and sweeps nothing early", async () => {
  const store = await newStore();
  const right = await startService(store.settings);
  const { id } = await right.upload();
  const slow = await openRequest(right.url);
  await slow.send(fileHead() + "x".repeat(part + blockSize));
  await expect.poll(store.contents).toHaveProperty("incoming.length", 1);

  const ahead = preloading(`
    const Real = Date;
    globalThis.Date = class extends Real {
      constructor(...given) { super(...(given.length > 0 ? given : [Date.now()])); }
      static now() { return Real.now() + 3 * 86400000; }
      static [Symbol.hasInstance](value) { return value instanceof Real; }
    };`);
  const env = { ...store.env, ...ahead };
  const cleanup = await runCli(["cleanup", "--older-than", "1h", "--json"], { env });
  expect(cleanup.json).toEqual({ dryRun: false, removed: 0, bytes: 0, failed: 0 });
  const wrong = await startServer(store.dataDir, { env });
  expect(await wrong.claim({ ids: [id], record: "r" })).toHaveProperty("uploads.length", 1);
  expect(Date.parse((await wrong.upload()).createdAt)).toBeLessThanOrEqual(Date.now());
  expect((await slow.finish()).status).toBe(201);
});

test("types are detected and files inspected, and a refused or abandoned request leaves nothing", async () => {
  const store = await newStore();
  const seen = [];
  const inspect = async (file) => seen.push(await digestOf(await file.open())) && file.filename !== "bad";
  const server = await startService({ ...store.settings, inspect, maxFileSize: 2 * part });
  const [small, large] = [100, part].map((size) => Buffer.concat([Buffer.from("%PDF-1.7\n"), randomBytes(size)]));

  const { body } = await server.post(formOf(["file", small, "a"], ["file", large, "b"]));
  expect(body.uploads).toMatchObject([{ contentType: "application/pdf" }, { contentType: "application/pdf" }]);
  expect(seen).toEqual([sha256(small), sha256(large)]);
  const range = await server.request(`/uploads/${body.uploads[1].id}/content`, { headers: { range: "bytes=-20" } });
  expect(Buffer.from(await range.arrayBuffer())).toEqual(large.subarray(-20));

  const kept = { files: body.uploads.map(({ id }) => id).sort(), incoming: [] };
  expect((await server.post(formOf(["file", large, "a"], ["file", small, "bad"]))).body.code).toBe("REJECTED");
  expect((await server.post(formOf(["file", Buffer.alloc(2 * part + 1), "a"]))).body.code).toBe("FILE_TOO_LARGE");
  expect(await store.contents()).toEqual(kept);
  const abandoned = await openRequest(server.url);
  await abandoned.send(fileHead() + "x".repeat(part + blockSize));
  await expect.poll(store.contents).toHaveProperty("incoming.length", 1);
  abandoned.socket.destroy();
  await expect.poll(store.contents).toEqual(kept);
});

test("verify finds damage in the bucket, and backup says what to use instead", async () => {
  const { settings, env, dataDir } = await newStore();
  const server = await startService(settings);
  const ids = [];
  for (let count = 0; count < 4; count++) ids.push((await server.upload("hello")).id);
  const orphan = "0".repeat(34);
  const at = (id) => ({ Bucket: settings.s3.bucket, Key: keyOf(settings.s3, id) });
  await withS3(settings.s3, async (client) => {
    await client.putObject({ ...at(orphan), Body: "nobody's" });
    await client.deleteObject(at(ids[0]));
    await client.putObject({ ...at(ids[1]), Body: "hell" });
    await client.putObject({ ...at(ids[2]), Body: "jello" });
  });
  const { code, json } = await runCli(["verify", "--deep", "--json"], { env });
  expect(code).toBe(1);
  expect(Object.fromEntries(json.problems.map(({ id, problem }) => [id, problem]))).toEqual({
    [ids[0]]: "missing",
    [ids[1]]: "wrong-size",
    [ids[2]]: "wrong-digest",
    [orphan]: "orphan",
  });

  const backup = await runCli(["backup", join(dataDir, "copy")], { env });
  expect(backup.stderr).toContain("pg_dump");
  expect(backup.code).not.toBe(0);
});

test("a database and a bucket that do not belong together are refused", async () => {
  const [one, two] = [(await newStore()).settings, (await newStore()).settings];
  const running = await startService(one);
  await startService(two);
  await expect(startService({ ...one, s3: two.s3 })).rejects.toThrow("belong to different stores");
  await expect(startService({ ...one, s3: newPrefix() })).rejects.toThrow(/its storage in the bucket .* is missing/);
  await expect(startService({ ...one, databaseUrl: await newDatabase() })).rejects.toThrow("is missing or empty");

  await withS3(one.s3, (client) => client.deleteObject({ Bucket: one.s3.bucket, Key: `${one.s3.prefix}/identity` }));
  expect(await running.json("/health")).toMatchObject({
    status: 503,
    body: { checks: { storage: { status: "down" } } },
  });
});
