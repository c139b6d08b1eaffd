import { unreadableFile } from "./errors.js";
import { nameOf } from "./form.js";
import type { FormFile } from "./types.js";

/** A Blob in memory comes as one chunk, which would take progress from nothing to all in one step. */
const maxChunk = 256 * 1024;

/** A file's bytes, all or `from` an offset. Fails rather than let a file that has grown or shrunk be stored as if it were whole. */
export async function* readFile(file: FormFile, from?: number): AsyncGenerator<Uint8Array, void> {
  try {
    const start = from ?? 0;
    const rest = from !== undefined && "streamFrom" in file ? file.streamFrom?.(from) : undefined;
    let size = rest ? start : 0;
    for await (const chunk of rest ?? file.stream()) {
      if (!ArrayBuffer.isView(chunk)) throw new Error("its stream must give bytes, not text.");
      const skipped = Math.max(0, start - size);
      size += chunk.length;
      if (size > (file.size ?? size)) throw new Error(`it is longer than its size of ${file.size} bytes.`);
      for (let at = skipped; at < chunk.length; at += maxChunk) yield chunk.subarray(at, at + maxChunk);
    }
    if (size < (file.size ?? size)) throw new Error(`it ended after ${size} of its ${file.size} bytes.`);
  } catch (error) {
    throw unreadableFile(nameOf(file), error);
  }
}
