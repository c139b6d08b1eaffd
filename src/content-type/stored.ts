import { TypeDetector } from "./detector.js";
import type { Traits } from "./traits.js";

export interface StoredFile {
  filename: string;
  declaredType?: string | undefined;
  size: number;
  /** Both ends are included, and lie within the file. */
  read(range: { start: number; end: number }): AsyncIterable<Buffer> | Promise<AsyncIterable<Buffer>>;
}

const MOST_BYTES = 1024 * 1024;

/** Finds the type and traits of a file that is already stored, by a bounded number of bounded reads. */
export async function examineStored(file: StoredFile): Promise<{ contentType: string; traits: Traits }> {
  const detector = new TypeDetector(file.filename, file.declaredType);
  if (file.size > 0) {
    for await (const chunk of await file.read({ start: 0, end: Math.min(file.size, MOST_BYTES) - 1 })) {
      detector.push(chunk);
    }
  }
  const contentType = await detector.finish();
  return { contentType, traits: detector.traits(contentType) };
}
