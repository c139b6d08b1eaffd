import type { Readable } from "node:stream";
import { withFields } from "../claims/fields.js";
import type { Context } from "../context.js";
import { inspectFile } from "../intake/inspect.js";
import { whileNaming } from "../intake/reservation.js";
import { detectIn, digestIn } from "../stored-file.js";
import type { LiveRow, Upload } from "../upload.js";
import type { Digests } from "./digests.js";
import { lostBytes } from "./failures.js";
import type { Hold } from "./hold.js";

/**
 * Makes a pending upload of one whose bytes are all recorded: publish them, check them, then commit. The bytes can no
 * longer change, so wherever this is cut off, any process can do it again.
 */
export async function finish(context: Context, digests: Digests, hold: Hold): Promise<void> {
  const { storage } = context;
  const { id, filename, size } = hold.row;
  const { declaredType } = hold.progress;
  await publish(context, hold);
  await hold.removePieces();

  const { contentType, traits } = await detectIn(storage, { id, filename, size, declaredType });
  hold.newCheck().assertAllowed(contentType, traits);
  const sha256 = (await digests.finish(id, hold.progress)) ?? (await digestIn(storage, id));
  const outcome = { contentType, sha256, ...traits };
  if (context.inspect) {
    const read = async (): Promise<Readable> => (await storage.read(id)) ?? Promise.reject(lostBytes());
    const [file] = await withFields(context, [{ ...hold.row, ...outcome, status: "PENDING" }]);
    await inspectFile(context.inspect, file as Upload, read);
  }

  await hold.change({ stored: undefined, hash: undefined, head: undefined }, { outcome, ttl: hold.policy.ttl });
  context.meter.uploaded(1, size);
  context.stored([hold.row as LiveRow]);
}

async function publish(context: Context, { row: { id, size }, progress }: Hold): Promise<void> {
  const { catalog, storage } = context;
  await whileNaming(context, id, async () => {
    if (progress.stored !== undefined) await storage.resumables.publish(id, progress.stored, size);
    // A purge may have looked for these bytes before they were there. Those of a row in doubt are for lost+found.
    const [row] = await catalog.get([id]);
    const [failure] = row && (!row.marked || row.inDoubt) ? [] : (await storage.remove([id])).values();
    if (failure) throw failure;
  });
}
