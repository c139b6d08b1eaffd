import { execFile } from "node:child_process";
import { truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { startServer } from "../support/cli.js";
import { apiKey, scratch } from "../support/service.js";

const run = async (command, ...args) => (await promisify(execFile)(command, args)).stdout;
const curl = async (...args) =>
  JSON.parse(await run("curl", "-sS", "--noproxy", "*", "-H", `Authorization: Bearer ${apiKey}`, ...args));
const start = () => startServer(scratch(), { env: { CLAIMCHECK_API_KEY: apiKey, CLAIMCHECK_MAX_FILE_SIZE: "1MiB" } });

function fileOf(name, content, size = content.length) {
  const path = join(scratch(), name);
  writeFileSync(path, content);
  truncateSync(path, size);
  return path;
}

test("curl's names, file lists and transfer encodings are read", async () => {
  const server = await start();
  const [odd, plain] = [fileOf('ü "q".txt', "one"), fileOf("b.txt", "two")];
  const list = `list=@"${odd.replaceAll('"', '\\"')}",${plain}`;
  const { uploads } = await curl("-F", list, "-F", `coded=@${plain};encoder=base64`, `${server.url}/uploads`);
  expect(uploads.map(({ formField, filename, size }) => [formField, filename, size])).toEqual([
    ["list", 'ü "q".txt', 3],
    ["list", "b.txt", 3],
    ["coded", "b.txt", 3],
  ]);
});

test("curl sends a file by the GraphQL multipart request spec", async () => {
  const server = await start();
  const query = 'mutation ($file: Upload!) { claimUploads(input: {record: "r", files: [$file]}) { uploads { id } } }';
  const fields = [
    `operations=${JSON.stringify({ query, variables: { file: null } })}`,
    'map={"0":["variables.file"]}',
    `0=@${fileOf("a.txt", "hi")}`,
  ];
  const { data } = await curl(...fields.flatMap((field) => ["-F", field]), `${server.url}/graphql`);
  expect(String((await server.download(data.claimUploads.uploads[0].id)).bytes)).toBe("hi");
});

test.each(["Expect: 100-continue", "Expect:", "Transfer-Encoding: chunked"])(
  "curl reads the 413 for 500 MB, with %s",
  async (header) => {
    const answer = await curl(
      "-H",
      header,
      "-F",
      `file=@${fileOf("big", "", 500e6)}`,
      `${(await start()).url}/uploads`,
    );
    expect(answer.code).toBe("FILE_TOO_LARGE");
  },
);

test("Python's http.client, which sends all before it reads, gets the 413 for 500 MB", async () => {
  const script = `
import http.client, itertools, sys
head = b'--b\\r\\nContent-Disposition: form-data; name="f"; filename="f"\\r\\n\\r\\n'
body = itertools.chain([head], itertools.repeat(bytes(1000000), 500), [b"\\r\\n--b--\\r\\n"])
connection = http.client.HTTPConnection(sys.argv[1])
connection.request("POST", "/uploads", body, {"Content-Type": "multipart/form-data; boundary=b", "Authorization": "Bearer ${apiKey}"})
print(connection.getresponse().read().decode())`;
  expect(JSON.parse(await run("python3", "-c", script, new URL((await start()).url).host)).code).toBe("FILE_TOO_LARGE");
});
