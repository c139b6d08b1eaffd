import { createHash } from "node:crypto";
import type { Readable } from "node:stream";
import { examineStored } from "../../content-type/stored.js";
import type { Context } from "../context.js";
import { toTraits } from "../examine.js";
import { withFields } from "../fields.js";
import { inspectFile } from "../inspect.js";
import { whileNaming } from "../reservation.js";
import type { ByteRange } from "../storage.js";
import type { Upload } from "../upload.js";
import type { Digests } from "./digests.js";
import type { Hold } from "./hold.js";
import { lostBytes } from "./partials.js";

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
  const found = await examineStored({ filename, declaredType: hold.progress.declaredType, size, read });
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
    await storage.partials.publish(id, progress.stored, size);
    // An upload that was purged meanwhile has no row left to answer for these bytes.
    const [row] = await catalog.get([id]);
    const [failure] = row && !row.marked ? [] : (await storage.remove([id])).values();
    if (failure) throw failure;
  });
  const [err] = (await storage.partials.remove([id])).values();
  if (err) context.log.warn({ id, err }, "the pieces of a finished upload are left for the janitor");
}

async function digestOf(stream: Readable): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of stream) hash.update(chunk);
  return hash.digest("hex");
}
