import { readFile } from "node:fs/promises";
import type { Socket } from "node:net";

// Node cannot ask how full a socket's buffers are, but Linux lists them.
// https://docs.kernel.org/networking/proc_net_tcp.html

/** By "local port-remote port", in the tables' hex. */
type Queues = Map<string, string>;

let latest: { at: number; queues: Promise<Queues> } | undefined;

/**
 * A text that changes whenever bytes leave this socket's buffers, or those of its other end if that is on this
 * machine, as a proxy's is. Undefined where the system does not say. Callers share a reading for up to `maxAge` ms.
 */
export async function queuedBytes({ localPort, remotePort }: Socket, maxAge: number): Promise<string | undefined> {
  if (!localPort || !remotePort) return undefined;
  if (!latest || performance.now() - latest.at > maxAge) latest = { at: performance.now(), queues: readQueues() };
  const queues = await latest.queues;
  const [here, there] = [localPort, remotePort].map((port) => port.toString(16).toUpperCase().padStart(4, "0"));
  const ours = queues.get(`${here}-${there}`);
  return ours && ours + (queues.get(`${there}-${here}`) ?? "");
}

async function readQueues(): Promise<Queues> {
  const tables = ["tcp", "tcp6"].map((name) => readFile(`/proc/net/${name}`, "latin1").catch(() => ""));
  return parseQueues((await Promise.all(tables)).join(""));
}

/**
 * Empty queues are left out, as some sandboxes list every socket so. Two clients that use one port share an entry,
 * which at worst spares a stopped reader until the other is done.
 */
export function parseQueues(table: string): Queues {
  const queues: Queues = new Map();
  for (const [, local, remote, sizes] of table.matchAll(/^ *\d+: \w+:(\w{4}) \w+:(\w{4}) \w\w (\w{8}:\w{8}) /gm)) {
    const key = `${local}-${remote}`;
    if (sizes !== "00000000:00000000") queues.set(key, `${queues.get(key) ?? ""}${sizes} `);
  }
  return queues;
}
