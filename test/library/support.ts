import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";
import { createClaimcheck } from "../../src/index.js";
import { api } from "../support/api.js";
import { onDisk, scratch } from "../support/service.js";

/** The library on a store of its own, until the test ends. */
export async function create(options = { open: true }) {
  const dataDir = scratch();
  const claimcheck = await createClaimcheck({ dataDir, minFreeDisk: 0, ...options });
  onTestFinished(() => claimcheck.close());
  const post = (form, headers) => claimcheck.app.request("/uploads", { method: "POST", body: form, headers });
  return { ...claimcheck, post, disk: () => onDisk(dataDir) };
}

export async function serve(listener) {
  const server = createServer(listener).listen(0, "127.0.0.1");
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, "listening");
  return api(`http://127.0.0.1:${server.address().port}`);
}
