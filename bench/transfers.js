import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { closeSync, constants, fsyncSync, openSync, rmSync, writeSync } from "node:fs";
import { join } from "node:path";
import { Blocks, blockSize } from "../dist/spool/blocks.js";
import {
  GiB,
  interleave,
  KiB,
  MiB,
  newFolder,
  printRates,
  printTable,
  seconds,
  startClaimcheck,
  startPeer,
  whole,
} from "./harness.js";
import { formRequest, graphql, idIn, noise, withClients } from "./load.js";
import { releaseName, startRelease } from "./release.js";
import { wrk } from "./wrk.js";

const peers = ["multer", "fastify", "formidable", "durable formidable", "discard the body"];

async function compareUploads(measure, limits = {}) {
  const servers = { Claimcheck: await startClaimcheck(), [releaseName]: await startRelease() };
  for (const name of peers) servers[name] = await startPeer(name);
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

/** As browsers upload: each request shows the ticket of one of 500 owners, and counts toward that owner's quota. */
export async function small() {
  const tickets = new Map();
  const pathsOn = async (url) => {
    const paths = [];
    for (let owner = 0; owner < 500; owner++) {
      const made = await graphql(url, `mutation { createUploadTicket(input: {owner: "${owner}"}) { token } }`);
      paths.push(`/uploads?ticket=${made.createUploadTicket.token}`);
    }
    return paths;
  };
  const rate = async ({ url }, name) => {
    if (!tickets.has(name)) tickets.set(name, peers.includes(name) ? ["/uploads"] : await pathsOn(url));
    return wrk(url, { requests: tickets.get(name).map((path) => formRequest(path, 16 * KiB)), seconds: 3 });
  };
  printRates("16 KiB files with a ticket, over 500 owners, 32 connections", "files/s", await compareUploads(rate));
}

export async function download() {
  const dataDir = newFolder();
  const claimcheck = await startClaimcheck({}, dataDir);
  const [receipt] = await withClients(claimcheck.url, 1, (client) => client.upload(GiB));
  const id = idIn(receipt);
  const bare = await startPeer("bare file stream", join(dataDir, "storage", "files", id.slice(0, 2)));
  const rate = ({ url }, path) => gibibyteRate(() => withClients(url, 1, (client) => client.download(path)));
  const results = await interleave({
    Claimcheck: () => rate(claimcheck, `/uploads/${id}/content`),
    "bare file stream": () => rate(bare, `/${id}`),
  });
  printRates("Download of 1 GiB", "MiB/s", results);
  claimcheck.reset();
  await Promise.all([claimcheck.stop(), bare.stop()]);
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
    const row = [name];
    for (const start of [startClaimcheck, startRelease]) {
      const server = await start({ CLAIMCHECK_MAX_FILE_SIZE: "10GiB", CLAIMCHECK_MAX_REQUEST_SIZE: "11GiB" });
      await withClients(server.url, connections, (client) => client.upload(size, pace));
      row.push(whole(server.peakMiB()));
      server.reset();
      await server.stop();
    }
    rows.push(row);
  }
  printTable("Peak resident memory, MiB", ["", "Claimcheck", releaseName], rows);
}
