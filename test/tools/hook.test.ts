import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { formOf } from "../support/api.js";
import { startServer } from "../support/cli.js";
import { emptyDisk } from "../support/forms.js";
import { faults, serve } from "../support/proxy.js";
import { onDisk, scratch } from "../support/service.js";

const post = (server) => server.post(formOf(["file", "x", "a.txt"]));

test("a hook on HTTPS is asked only if its certificate is trusted", async () => {
  const [key, cert] = ["key", "cert"].map((name) => join(scratch(), name));
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=hook";
  const args = [...request.split(" "), "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert];
  execFileSync("openssl", args, { stdio: "ignore" });
  const hook = createServer({ key: readFileSync(key), cert: readFileSync(cert) }, faults.answer(204));
  onTestFinished(() => hook.close().closeAllConnections());
  await once(hook.listen(0, "127.0.0.1"), "listening");

  const env = { CLAIMCHECK_INSPECT_URL: `https://127.0.0.1:${hook.address().port}` };
  expect((await post(await startServer(scratch(), { env }))).body).toMatchObject({
    code: "UNAVAILABLE",
    error: expect.stringContaining("SELF_SIGNED"),
  });
  expect((await post(await startServer(scratch(), { env: { ...env, NODE_EXTRA_CA_CERTS: cert } }))).status).toBe(201);
});

test("a hook that hangs does not hold the server past shutdownTimeout", async () => {
  const [dataDir, asked] = [scratch(), []];
  const url = await serve((request) => asked.push(request));
  const env = { CLAIMCHECK_INSPECT_URL: url, CLAIMCHECK_INSPECT_TIMEOUT: "1h", CLAIMCHECK_SHUTDOWN_TIMEOUT: "100ms" };
  const server = await startServer(dataDir, { env });
  post(server).catch(() => {});
  await expect.poll(() => asked).toHaveLength(1);
  server.child.kill("SIGTERM");
  expect((await server.exited).code).toBe(0);
  expect(onDisk(dataDir)).toEqual(emptyDisk);
});
