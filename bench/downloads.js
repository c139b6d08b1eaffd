import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { interleave, KiB, newFolder, printRates, startClaimcheck, startPeer } from "./harness.js";
import { graphql, noise } from "./load.js";
import { wrk } from "./wrk.js";

const files = 500;
const size = 16 * KiB;

/** What a page of thumbnails asks for. Claimcheck checks a signature and looks up a row; its peer serves a folder. */
export async function links() {
  const folder = newFolder();
  const [claimcheck, peer] = [await startClaimcheck(), await startPeer("@fastify/static", folder)];
  const [signed, paths] = [[], []];
  for (let index = 0; index < files; index++) {
    const [name, bytes] = [`file-${index}.bin`, noise.subarray(index, index + size)];
    writeFileSync(join(folder, name), bytes);
    paths.push({ path: `/${name}` });
    const response = await fetch(`${claimcheck.url}/uploads/raw?filename=${name}`, { method: "PUT", body: bytes });
    const [{ id }] = (await response.json()).uploads;
    const { upload } = await graphql(claimcheck.url, `{ upload(id: "${id}") { url } }`);
    signed.push({ path: upload.url.slice(claimcheck.url.length) });
  }
  const results = await interleave({
    Claimcheck: () => wrk(claimcheck.url, { requests: signed }),
    "@fastify/static": () => wrk(peer.url, { requests: paths }),
  });
  printRates(`Downloads of ${files} files of 16 KiB by signed link, on 32 connections`, "files a second", results);
  await Promise.all([claimcheck.stop(), peer.stop()]);
}
