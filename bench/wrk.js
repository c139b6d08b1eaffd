import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { newFolder } from "./harness.js";

/** Reads the requests from a file, where each follows a line with its length, and sends them in turn. */
const script = `
local requests, sent = {}, 0
function init(args)
  local file = assert(io.open(args[1], "rb"))
  for length in file:lines() do requests[#requests + 1] = file:read(tonumber(length)) end
end
function request()
  sent = sent + 1
  return requests[sent % #requests + 1]
end`;

function onTheWire({ method = "GET", path, headers = {}, body }, host) {
  const all = { host, ...headers, ...(body && { "content-length": Buffer.byteLength(body) }) };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  const head = Buffer.from(`${method} ${path} HTTP/1.1\r\n${lines.join("")}\r\n`);
  const bytes = Buffer.concat([head, Buffer.from(body ?? "")]);
  return [Buffer.from(`${bytes.length}\n`), bytes];
}

/** Sends `requests` over and over with wrk, and resolves to how many were answered in a second. All must succeed. */
export async function wrk(url, { requests, connections = 32, seconds = 5 }) {
  const cwd = newFolder();
  writeFileSync(join(cwd, "script.lua"), script);
  writeFileSync(join(cwd, "requests"), Buffer.concat(requests.flatMap((each) => onTheWire(each, new URL(url).host))));
  const args = ["-t1", `-c${connections}`, `-d${seconds}`, "--timeout=30", "-s", "script.lua", url, "--", "requests"];
  const { stdout } = await promisify(execFile)("wrk", args, { cwd }).catch((error) => {
    throw error.code === "ENOENT" ? new Error("This benchmark needs wrk: apt-get install wrk.") : error;
  });
  if (/Non-2xx|Socket errors/.test(stdout)) throw new Error(`Some requests failed:\n${stdout}`);
  // wrk hangs up on the requests in flight, and the server tidies up after them.
  await sleep(300);
  return Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)[1]);
}
