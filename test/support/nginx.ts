import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { api } from "./api.js";
import { scratch, startService } from "./service.js";

/** Claimcheck behind a real nginx. `httpBlock` is given the addresses of both. */
export async function withNginx(settings, prefix, httpBlock) {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const address = `127.0.0.1:${probe.address().port}`;
  const url = `http://${address}`;
  const server = await startService({ publicUrl: url + prefix, ...settings });
  await new Promise((resolve) => probe.close(resolve));

  const folder = scratch();
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((name) => `${name}_temp_path ${name};`)
    .join(" ");
  const config = `daemon off; master_process off; pid pid; events {}
    http { access_log off; ${temporary} ${httpBlock(address).replace("http://127.0.0.1:4000", server.url)} }`;
  writeFileSync(join(folder, "nginx.conf"), config);
  const nginx = spawn("nginx", ["-e", "stderr", "-p", folder, "-c", "nginx.conf"], {
    env: { PATH: `${process.env.PATH}:/usr/sbin` },
  });
  await once(nginx, "spawn");
  onTestFinished(() => nginx.kill("SIGKILL"));
  await expect.poll(async () => (await fetch(`${url}/files/health/live`)).status).toBeGreaterThan(0);
  return { server, proxy: api(url) };
}
