import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { createHandler } from "../../src/app.js";
import { listen } from "../../src/http/server.js";
import { withNginx } from "../support/nginx.js";
import { apiKey, scratch, startService } from "../support/service.js";
import { expectWhole, sendWithClient } from "../support/tus.js";

const example = readFileSync(new URL("../../examples/nginx.conf", import.meta.url), "utf8");

test.each([
  ["as it is shipped", ""],
  ["with a cache that asks with GET for a HEAD", "proxy_cache files;"],
])("tus-js-client carries on where it was after a restart, behind the example %s", async (_, cache) => {
  const { service, logs, ...backend } = await startService({ apiKey, basePath: "/files" });
  const start = (port) => listen(createHandler(service), { host: "127.0.0.1", port });
  let listener = await start(0);
  onTestFinished(() => listener.stop(0));
  const location = example.replace("http://127.0.0.1:4000", listener.url);
  const { proxy } = await withNginx({}, "", (address) => {
    return `proxy_cache_path cache keys_zone=files:1m; server { listen ${address}; ${cache} ${location} }`;
  });

  const bytes = randomBytes(300_000);
  const answers = [];
  const { id } = await sendWithClient(`${proxy.url}/files/uploads/tus`, bytes, {
    chunkSize: 100_000,
    retryDelays: [0, 0, 0, 0],
    headers: { authorization: `Bearer ${await backend.ticket({ owner: "o" })}` },
    async onAfterResponse(request, response) {
      answers.push(`${request.getMethod()} ${response.getStatus()}`);
      if (answers.length === 2) await listener.stop(0);
      if (answers.length === 4) listener = await start(Number(new URL(listener.url).port));
    },
  });
  expect(answers).toEqual(["POST 201", "PATCH 204", "PATCH 502", "HEAD 423", "HEAD 200", "PATCH 204", "PATCH 204"]);
  expect(logs.some(({ method, path }) => method === "GET" && path.includes("/tus/"))).toBe(cache !== "");
  await expectWhole(backend, id, bytes);
});

test("curl -T names the file", async () => {
  const { url } = await startService();
  const path = join(scratch(), "Grüße 100%.txt");
  writeFileSync(path, "hello");
  const { stdout } = await promisify(execFile)("curl", ["--silent", "-T", path, `${url}/uploads/raw/`]);
  expect(JSON.parse(stdout).uploads).toMatchObject([{ filename: "Grüße 100%.txt", size: 5 }]);
});
