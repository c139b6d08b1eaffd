import { once } from "node:events";
import { createServer } from "node:net";
import { ClaimcheckError, systemCode } from "../base/errors.js";
import { quote } from "../base/text.js";

interface Address {
  host: string;
  port: number;
}

/** Listens for a moment, so that a server which cannot listen is refused before it creates or migrates a store. */
export async function tryAddress({ host, port }: Address): Promise<void> {
  const trial = createServer((socket) => socket.destroy());
  await once(trial.listen({ host, port }), "listening").catch((error) => cannotListen({ host, port }, error));
  await once(trial.close(), "close");
}

export function cannotListen({ host, port }: Address, error: unknown): never {
  const noSuchHost = `This machine has no address ${quote(host)}. Choose another with --host.`;
  const message = {
    EADDRINUSE: `Port ${port} is in use. Choose another with --port.`,
    EACCES: `This user may not listen on port ${port}. Choose another with --port.`,
    EADDRNOTAVAIL: noSuchHost,
    ENOTFOUND: noSuchHost,
  }[systemCode(error) ?? ""];
  throw message ? new ClaimcheckError("UNAVAILABLE", message) : error;
}
