import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { closeSync, constants, fsyncSync, openSync, rmSync, writeSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Blocks, blockSize } from "../dist/spool/blocks.js";
import {
  GiB,
  interleave,
  KiB,
  MiB,
  median,
  newFolder,
  printRates,
  printTable,
  quantile,
  seconds,
  startClaimcheck,
  startPeer,
  whole,
} from "./harness.js";
import { formRequest, graphql, idIn, noise, withClients } from "./load.js";
import { releaseName, startRelease } from "./release.js";
import { wrk } from "./wrk.js";

const peers = ["multer", "fastify", "formidable", "durable formidable", "discard the body"];

async function compareUploads(measure, others = peers, limits = {}) {
  const servers = { Claimcheck: await startClaimcheck() };
  for (const name of others) servers[name] = await (name === releaseName ? startRelease() : startPeer(name));
  const measures = Object.entries(servers).map(([name, server]) => [
    name,
    () => measure(server, name).finally(server.reset),
  ]);
  const results = await interleave({ ...Object.fromEntries(measures), ...limits });
  for (const server of Object.values(servers)) await server.stop();
  return results;
}

const gibibyteRate = async (work) => 1024 / (await seconds(work));

export async function large() {
  const path = join(newFolder(), "plain");
  const block = new Blocks().take(blockSize).fill(noise);
  const syncedWrite = (flags) => () => {
    const fd = openSync(path, constants.O_CREAT | constants.O_WRONLY | flags);
    for (let done = 0; done < GiB; ) done += writeSync(fd, block);
    fsyncSync(fd);
    closeSync(fd);
  };
  const remove = () => {
    rmSync(path);
    execFileSync("sync");
  };
  const hashAlone = () => {
    const hash = createHash("sha256");
    for (let done = 0; done < GiB; done += noise.length) hash.update(noise);
  };
  const results = await compareUploads(
    ({ url }) => gibibyteRate(() => withClients(url, 1, (client) => client.upload(GiB))),
    [releaseName, ...peers],
    {
      "plain synced write": () => gibibyteRate(syncedWrite(0)).finally(remove),
      "direct synced write": () => gibibyteRate(syncedWrite(constants.O_DIRECT)).finally(remove),
      "SHA-256 alone": () => gibibyteRate(hashAlone),
    },
  );
  printRates("One 1 GiB upload", "MiB/s", results);
}

export async function medium() {
  const rate = ({ url }) => wrk(url, { requests: [formRequest("/uploads", MiB)], connections: 8, seconds: 3 });
  printRates("1 MiB files, 8 connections", "files/s", await compareUploads(rate));
}

const ticketPaths = new WeakMap();

/** As browsers upload: each request shows the ticket of one of 500 owners, and counts toward that owner's quota. */
async function pathsOn(server, name) {
  if (peers.includes(name)) return ["/uploads"];
  const paths = ticketPaths.get(server) ?? [];
  ticketPaths.set(server, paths);
  while (paths.length < 500) {
    const made = await graphql(
      server.url,
      `mutation { createUploadTicket(input: {owner: "${paths.length}"}) { token } }`,
    );
    paths.push(`/uploads?ticket=${made.createUploadTicket.token}`);
  }
  return paths;
}

export async function small() {
  const rate = async (server, name) =>
    wrk(server.url, { requests: (await pathsOn(server, name)).map((path) => formRequest(path, 16 * KiB)), seconds: 3 });
  printRates("16 KiB files with a ticket, over 500 owners, 32 connections", "files/s", await compareUploads(rate));
}

/** One upload at a time, with a pause after each in which the server falls idle. */
export async function latency() {
  const measure = async (server, name) => {
    const [paths, took] = [await pathsOn(server, name), []];
    await withClients(server.url, 1, async (client) => {
      for (; took.length < 500; await sleep(2)) {
        const path = paths[took.length % paths.length];
        took.push(1000 * (await seconds(() => client.upload(16 * KiB, { path }))));
      }
    });
    return took;
  };
  const results = await compareUploads(measure, ["durable formidable", "formidable"]);
  const rows = Object.entries(results).map(([name, rounds]) => [
    name,
    ...[0.5, 0.99].map((share) => quantile(rounds.flat(), share).toFixed(2)),
    name === "Claimcheck" ? "" : `${(median(results.Claimcheck.flat()) / median(rounds.flat())).toFixed(2)}x`,
  ]);
  printTable(
    "One 16 KiB upload with a ticket, on an idle server",
    ["", "Median, ms", "p99, ms", "Claimcheck takes"],
    rows,
  );
}

export async function download() {
  const dataDir = newFolder();
  const claimcheck = await startClaimcheck({}, dataDir);
  const [receipt] = await withClients(claimcheck.url, 1, (client) => client.upload(GiB));
  const id = idIn(receipt);
  const release = await startRelease();
  const [releaseReceipt] = await withClients(release.url, 1, (client) => client.upload(GiB));
  const bare = await startPeer("bare file stream", join(dataDir, "storage", "files", id.slice(0, 2)));
  const rate = ({ url }, path) => gibibyteRate(() => withClients(url, 1, (client) => client.download(path)));
  const results = await interleave({
    Claimcheck: () => rate(claimcheck, `/uploads/${id}/content`),
    [releaseName]: () => rate(release, `/uploads/${idIn(releaseReceipt)}/content`),
    "bare file stream": () => rate(bare, `/${id}`),
  });
  printRates("Download of 1 GiB", "MiB/s", results);
  for (const server of [claimcheck, release]) server.reset();
  await Promise.all([claimcheck.stop(), release.stop(), bare.stop()]);
}

export async function memory() {
  const loads = {
    Idle: [0],
    "One 1 GiB upload": [1, GiB],
    "One 10 GiB upload": [1, 10 * GiB],
    "500 slow uploads at once: 4 MiB each, over 20 s": [500, 4 * MiB, { piece: 32 * KiB, pause: 160 }],
  };
  const rows = [];
  for (const [name, [connections, size, pace]] of Object.entries(loads)) {
    const server = await startClaimcheck({ CLAIMCHECK_MAX_FILE_SIZE: "10GiB", CLAIMCHECK_MAX_REQUEST_SIZE: "11GiB" });
    await withClients(server.url, connections, (client) => client.upload(size, pace));
    rows.push([name, whole(server.peakMiB())]);
    server.reset();
    await server.stop();
  }
  printTable("Peak resident memory", ["", "MiB"], rows);
}
