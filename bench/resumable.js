import { Agent, request } from "node:http";
import {
  GiB,
  interleave,
  KiB,
  MiB,
  printRates,
  printTable,
  seconds,
  startClaimcheck,
  startPeer,
  whole,
} from "./harness.js";
import { noise, withClients } from "./load.js";

const agent = new Agent({ keepAlive: true });

/** Sends `size` bytes of noise, and resolves to the response's headers. */
async function send(url, method, headers, size, status) {
  const all = { "tus-resumable": "1.0.0", "content-length": size, ...headers };
  const sending = request(url, { method, agent, headers: all });
  const answered = new Promise((resolve, reject) => sending.on("response", resolve).on("error", reject));
  for (let left = size; left > 0; left -= noise.length) {
    await new Promise((resolve) => sending.write(noise.subarray(0, left), resolve));
  }
  sending.end();
  const response = await answered;
  const body = Buffer.concat(await response.toArray());
  if (response.statusCode !== status) throw new Error(`${method} got ${response.statusCode}: ${body}`);
  return response.headers;
}

/** Resolves to the seconds that each PATCH took. */
async function upload(server, size, chunk = size) {
  const { location } = await send(`${server.url}/uploads/tus`, "POST", { "upload-length": size }, 0, 201);
  const times = [];
  for (let offset = 0; offset < size; offset += chunk) {
    const headers = { "content-type": "application/offset+octet-stream", "upload-offset": offset };
    times.push(await seconds(() => send(location, "PATCH", headers, Math.min(chunk, size - offset), 204)));
  }
  return times;
}

const sum = (values) => values.reduce((total, value) => total + value, 0);

const rate = (server, size, work) => async () => size / MiB / (await seconds(work).finally(server.reset));
const tusRate = (server, size, chunk) => rate(server, size, () => upload(server, size, chunk));
const startLarge = () => startClaimcheck({ CLAIMCHECK_MAX_FILE_SIZE: "10GiB" });

/** Chunks of 8 MiB against @tus/server, and a file over 1 GiB against one under it. */
export async function tus() {
  const [claimcheck, peer] = [await startLarge(), await startPeer("@tus/server")];
  const { under, theirs, over } = await interleave({
    under: tusRate(claimcheck, 1000 * MiB, 8 * MiB),
    theirs: tusRate(peer, 1000 * MiB, 8 * MiB),
    over: tusRate(claimcheck, 2 * GiB, 8 * MiB),
  });
  printRates("tus, 1,000 MiB in chunks of 8 MiB", "MiB/s", { Claimcheck: under, "@tus/server": theirs });
  printRates("tus, 2 GiB in chunks of 8 MiB", "MiB/s", { Claimcheck: over, "Claimcheck, with 1,000 MiB": under });
  await Promise.all([claimcheck.stop(), peer.stop()]);
}

export async function resumable() {
  const [claimcheck, peer] = [await startClaimcheck(), await startPeer("@tus/server")];
  const form = () => withClients(claimcheck.url, 1, (client) => client.upload(GiB));
  const rates = await interleave({
    Claimcheck: tusRate(claimcheck, GiB),
    "@tus/server": tusRate(peer, GiB),
    "Claimcheck, as a form": rate(claimcheck, GiB, form),
  });
  printRates("1 GiB in one PATCH", "MiB/s", rates);
  await Promise.all([claimcheck.stop(), peer.stop()]);

  const loads = {
    "1 GiB in one PATCH": [GiB, GiB],
    "1 GiB in chunks of 8 MiB": [GiB, 8 * MiB],
    "5,000 chunks of 16 KiB": [5000 * 16 * KiB, 16 * KiB],
    "10 GiB in chunks of 8 MiB": [10 * GiB, 8 * MiB],
  };
  const rows = [];
  for (const [name, [size, chunk]] of Object.entries(loads)) {
    const server = await startLarge();
    const times = await upload(server, size, chunk);
    const tenth = Math.ceil(times.length / 10);
    const spans = [times.slice(0, tenth), times.slice(-tenth), times.slice(-1)];
    const milliseconds = spans.map((span) => ((1000 * sum(span)) / span.length).toFixed(1));
    rows.push([name, whole(size / MiB / sum(times)), ...milliseconds, whole(server.peakMiB())]);
    server.reset();
    await server.stop();
  }
  const head = ["", "MiB/s", "A PATCH in the first tenth, ms", "In the last tenth", "The last", "Resident MiB"];
  printTable("Resumable uploads, from start to end", head, rows);
}
