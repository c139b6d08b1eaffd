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
import { idIn, noise, withClients } from "./load.js";

const peers = ["multer", "fastify", "formidable", "durable formidable", "discard the body"];

async function compareUploads(measure, limits = {}) {
  const servers = { Claimcheck: await startClaimcheck() };
  for (const name of peers) servers[name] = await startPeer(name);
  const measures = Object.entries(servers).map(([name, server]) => [
    name,
    () => measure(server.url).finally(server.reset),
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
    (url) => gibibyteRate(() => withClients(url, 1, (client) => client.upload(GiB))),
    {
      "plain synced write": () => gibibyteRate(syncedWrite(0)).finally(remove),
      "direct synced write": () => gibibyteRate(syncedWrite(constants.O_DIRECT)).finally(remove),
      "SHA-256 alone": () => gibibyteRate(hashAlone),
    },
  );
  printRates("One 1 GiB upload", "MiB/s", results);
}

async function many(title, size, connections, each) {
  const send = async (client) => {
    for (let sent = 0; sent < each; sent++) await client.upload(size);
  };
  const rate = async (url) => (connections * each) / (await seconds(() => withClients(url, connections, send)));
  printRates(title, "files/s", await compareUploads(rate));
}

export const medium = () => many("1 MiB files, 8 connections", MiB, 8, 125);
export const small = () => many("16 KiB files, 32 connections", 16 * KiB, 32, 300);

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
    const server = await startClaimcheck({ CLAIMCHECK_MAX_FILE_SIZE: "10GiB", CLAIMCHECK_MAX_REQUEST_SIZE: "11GiB" });
    const outcomes = await withClients(server.url, connections, (client) =>
      client.upload(size, pace).catch(() => "failed"),
    );
    rows.push([name, whole(server.peakMiB()), outcomes.filter((outcome) => outcome === "failed").length]);
    server.reset();
    await server.stop();
  }
  printTable("Peak memory", ["", "Resident MiB", "Failed"], rows);
}
