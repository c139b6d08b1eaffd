import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { apiKey, scratch, startService } from "../support/service.js";
import { snippetsIn } from "../support/snippets.js";
import { expectWhole } from "../support/tus.js";

const run = async (command, ...args) =>
  (await promisify(execFile)(command, args, { env: { PATH: process.env.PATH } })).stdout;
const bytes = randomBytes(3_000_000);

async function start(settings) {
  const server = await startService({ apiKey, ...settings });
  const path = join(scratch(), "video.bin");
  writeFileSync(path, bytes);
  return { server, path, query: `?ticket=${await server.ticket({ owner: "o" })}` };
}

/** Debian's python3-tuspy, which only Debian's own Python can see. */
function tuspy(lines, url, path) {
  const head = "import sys\nfrom tusclient.client import TusClient\nclient, path = TusClient(sys.argv[1]), sys.argv[2]";
  return run("/usr/bin/python3", "-c", [head, ...lines].join("\n"), url, path);
}

test.each([
  ["with only its URL set", ["u = client.uploader(path)"], "unnamed"],
  [
    "that stops and is resumed",
    [
      'first = client.uploader(path, chunk_size=700000, metadata={"filename": "é.bin", "note": ""})',
      "first.upload(stop_at=1400000)",
      "u = client.uploader(path, url=first.url)",
      "assert u.offset == 1400000",
    ],
    "é.bin",
  ],
])("tuspy sends an upload %s", async (_, lines, filename) => {
  const { server, path, query } = await start();
  const url = await tuspy([...lines, "u.upload()", "print(u.url)"], `${server.url}/uploads/tus${query}`, path);
  expect(await expectWhole(server, url.trim().split("/").at(-1), bytes)).toMatchObject({ filename, owner: "o" });
});

test("tuspy fails on a refused file, with the reason", async () => {
  const { server, path, query } = await start({ inspect: () => "it is infected" });
  const lines = [
    "try: client.uploader(path).upload()",
    "except Exception as e: print(e.status_code, e.response_content)",
  ];
  expect(await tuspy(lines, `${server.url}/uploads/tus${query}`, path)).toMatch(/^422 .*it is infected/);
});

test.each([
  ["-T", ""],
  ["--data-binary", "@"],
])("curl %s sends a file as the body", async (flag, sign) => {
  const { server, path, query } = await start();
  const answer = await run("curl", "-sS", flag, sign + path, `${server.url}/uploads/raw${query}&filename=video.bin`);
  expect(await expectWhole(server, JSON.parse(answer).uploads[0].id, bytes)).toMatchObject({ filename: "video.bin" });
});

test("the guide's curl runs as it is printed", async () => {
  const [server, folder] = [await startService(), scratch()];
  writeFileSync(join(folder, "video.mp4"), bytes);
  const [command] = snippetsIn("guide/large-files.md", "sh");
  const answer = await run("sh", "-c", `cd ${folder} && ${command.replace("http://127.0.0.1:4000", server.url)}`);
  expect(await expectWhole(server, JSON.parse(answer).uploads[0].id, bytes)).toMatchObject({ filename: "video.mp4" });
});
