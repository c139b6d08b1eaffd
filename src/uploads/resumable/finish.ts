import { createHash } from "node:crypto";
import type { Readable } from "node:stream";
import { detectStored } from "../../content-type/stored.js";
import { withFields } from "../claims/fields.js";
import { toTraits } from "../claims/traits.js";
import type { Context } from "../context.js";
import { inspectFile } from "../intake/inspect.js";
import { whileNaming } from "../intake/reservation.js";
import type { ByteRange } from "../ports/storage.js";
import type { Upload } from "../upload.js";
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
  await publish(context, hold);

  const read = async (range?: ByteRange): Promise<Readable> => {
    const stream = await storage.read(id, range);
    if (!stream) throw lostBytes();
    return stream;
  };
  const found = await detectStored({ filename, declaredType: hold.progress.declaredType, size, read });
  const traits = toTraits(found.traits);
  hold.newCheck().assertAllowed(found.contentType, traits);
  const sha256 = (await digests.finish(id, hold.progress)) ?? (await digestOf(await read()));
  const outcome = { contentType: found.contentType, sha256, ...traits };
  if (context.inspect) {
    const [file] = await withFields(context, [{ ...hold.row, ...outcome, status: "PENDING" }]);
    await inspectFile(context.inspect, file as Upload, read);
  }

  await hold.change({ stored: undefined, hash: undefined, head: undefined }, { outcome, ttl: hold.policy.ttl });
  context.meter.uploaded(1, size);
}

async function publish(context: Context, { row: { id, size }, progress }: Hold): Promise<void> {
  const { catalog, storage } = context;
  await whileNaming(context, id, async () => {
    if (progress.stored !== undefined) await storage.resumables.publish(id, progress.stored, size);
    // An upload that was purged meanwhile has no row left to answer for these bytes.
    const [row] = await catalog.get([id]);
    const [failure] = row && !row.marked ? [] : (await storage.remove([id])).values();
    if (failure) throw failure;
  });
  const [err] = (await storage.resumables.remove([id])).values();
  if (err) context.log.warn({ id, err }, "the pieces of a finished upload are left for the janitor");
}

async function digestOf(stream: Readable): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of stream) hash.update(chunk);
  return hash.digest("hex");
}
