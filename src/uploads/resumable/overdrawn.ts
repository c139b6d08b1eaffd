import { setTimeout as sleep } from "node:timers/promises";
import type { Store } from "../context.js";
import type { Progress } from "./hold.js";

/** An unfinished upload that holds more bytes in storage than its row counts. */
export interface Overdrawn {
  id: string;
  held: number;
  counted: number;
}

/** A request may hold some bytes twice while it copies them, so an upload is named only if a second look finds the same. */
export async function findOverdrawn(store: Store): Promise<Overdrawn[]> {
  const suspects = await look(store, store.storage.resumables.list());
  if (suspects.size === 0) return [];
  await sleep(store.storage.heartbeat);
  const again = await look(store, suspects.keys());
  return [...again.values()]
    .filter(({ id, held, fence }) => held === suspects.get(id)?.held && fence === suspects.get(id)?.fence)
    .map(({ id, held, counted }) => ({ id, held, counted }));
}

async function look(
  { catalog, storage }: Store,
  ids: AsyncIterable<string> | Iterable<string>,
): Promise<Map<string, Overdrawn & { fence: number }>> {
  const suspects = new Map<string, Overdrawn & { fence: number }>();
  for await (const id of ids) {
    const held = await storage.resumables.sizeOf(id);
    const found = await catalog.resumables.get(id);
    if (found?.row.status !== "INCOMPLETE" || held <= found.row.size) continue;
    // One that is being finished can take no more, and S3 holds its last bytes twice meanwhile.
    const { offset, length }: Progress = JSON.parse(found.progress);
    if (offset !== length) suspects.set(id, { id, held, counted: found.row.size, fence: found.fence });
  }
  return suspects;
}
