import { setFlagsFromString } from "node:v8";
import type { Command } from "commander";
import { isLoopback } from "../access/origins.js";
import { ClaimcheckError } from "../base/errors.js";
import { quote } from "../base/text.js";
import { type Flags, loadSettings } from "../config/load.js";
import { createLogger } from "../observe/log.js";
import { cannotListen, tryAddress } from "./address.js";
import { examples, storeCommand } from "./command.js";
import { firstSignal } from "./signals.js";

const newStore =
  "made a new, empty store: if there should have been one, check that its folder is mounted, and start with --no-create";

export function serveCommand(): Command {
  return storeCommand("serve", "Run the server and its janitor")
    .option("--port <number>", "the port, or 0 for any free one (default: 4000)")
    .option("--host <address>", "the address; any but loopback needs an apiKey (default: 127.0.0.1)")
    .option("--no-create", "refuse to make a new store, as when the data folder is not mounted")
    .addHelpText("after", examples("serve", "serve --data-dir /var/lib/claimcheck --port 8080"))
    .action(serve);
}

async function serve({ create, ...flags }: Flags & { create: boolean }): Promise<void> {
  const settings = loadSettings(flags, process.env);
  const open = settings.apiKey.length === 0;
  if (open && !isLoopback(settings.host)) {
    throw new ClaimcheckError(
      "INVALID_INPUT",
      `Without an apiKey anyone who reaches this server could do anything, so it will not listen on ${quote(settings.host)}.\n` +
        "Make one with `openssl rand -hex 32` and set CLAIMCHECK_API_KEY to it, or use --host 127.0.0.1.",
    );
  }
  await tryAddress(settings);
  // V8 counts the buffers that stream through against the heap's room to grow. Left to size that room itself, it
  // makes it so small after a quiet spell that every 25 MiB of an upload costs a full collection.
  setFlagsFromString("--heap-growing-percent=200");
  // Loaded here, so that the other commands start without them.
  const { createService } = await import("../service/service.js");
  const { createApp } = await import("../app.js");
  const { handlerFor } = await import("../http/node.js");
  const { listen } = await import("../http/server.js");

  const log = createLogger(settings.logLevel, process.stdout);
  const service = await createService(settings, { log, create, processMetrics: true });
  try {
    if (service.isNew) log.warn({ dataDir: settings.dataDir }, newStore);
    const handler = handlerFor(createApp(service).fetch, { ownsProcess: true });
    const listener = await listen(handler, settings).catch((error) => cannotListen(settings, error));
    const stopSignal = firstSignal();
    service.janitor.start();
    log.info({ url: listener.url }, "listening");
    if (open) log.warn({}, "open mode: there is no apiKey, so any program on this machine may do anything");

    log.info({ signal: await stopSignal }, "stopping");
    const [cutOff] = await Promise.all([
      listener.stop(settings.shutdownTimeout, service.cutOff),
      service.janitor.stop(),
    ]);
    if (cutOff > 0) log.warn({ requests: cutOff }, "cut off the requests that outlasted shutdownTimeout");
  } finally {
    await service.close();
  }
  log.info({}, "stopped");
}
