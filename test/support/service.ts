import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { createHandler } from "../../src/app.js";
import { parseSettings } from "../../src/config/settings.js";
import { listen } from "../../src/http/server.js";
import { createService } from "../../src/service/service.js";
import { api } from "./api.js";

export const apiKey = "0123456789abcdef0123456789abcdef";

/** A folder that is removed when the test ends. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "claimcheck-test-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}

/** The names of the files in a store on disk. */
export function onDisk(dataDir) {
  const names = (area) =>
    readdirSync(join(dataDir, "storage", area), { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map((entry) => entry.name)
      .sort();
  return { files: names("files"), incoming: names("incoming") };
}

export const pathOf = (dataDir, id) => join(dataDir, "storage", "files", id.slice(0, 2), id);

/** A clock that stands still until the test moves it. */
export function manualClock() {
  let now = Date.now();
  return Object.assign(() => now, {
    advance(milliseconds) {
      now += milliseconds;
    },
  });
}

/** The whole service in this process, on a real socket, until the test ends. Its janitor runs only when told to. */
export async function startService({ clock, authenticate, inspect, ...settings } = {}) {
  const dataDir = settings.dataDir ?? scratch();
  const logs = [];
  const levels = ["debug", "info", "warn", "error"];
  const log = Object.fromEntries(levels.map((level) => [level, (fields, msg) => logs.push({ level, msg, ...fields })]));
  const service = await createService(parseSettings({ minFreeDisk: 0, ...settings, dataDir }), {
    log,
    clock,
    authenticate,
    inspect,
  });
  const listener = await listen(createHandler(service), { host: "127.0.0.1", port: 0 });
  onTestFinished(async () => {
    await listener.stop(0);
    await service.close();
  });
  return { ...api(listener.url, [settings.apiKey].flat()[0]), service, dataDir, logs, disk: () => onDisk(dataDir) };
}
