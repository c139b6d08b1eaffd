import { CharsetCheck } from "./charset.js";
import { HEAD_SIZE, identify, isWalk } from "./identify.js";
import { measure } from "./image/measure.js";
import type { Range } from "./memory.js";
import { MOST_RANGES, NOTHING, type Walk } from "./ranges.js";
import { hasCharset, isMeasured, type Traits } from "./traits.js";

export interface StoredFile {
  filename: string;
  declaredType?: string | undefined;
  size: number;
  /** Both ends are included, and lie within the file. */
  read(range: { start: number; end: number }): AsyncIterable<Buffer> | Promise<AsyncIterable<Buffer>>;
}

const FIRST_READ = 64 * 1024;
const LATER_READS = 256 * 1024;
const MOST_READS = 64;
const TEXT_SAMPLE = 4 * 1024 * 1024;

/** Finds the type and traits of a file that is already stored, by a bounded number of bounded reads. */
export async function detectStored(file: StoredFile): Promise<{ contentType: string; traits: Traits }> {
  const reader = new StoredReader(file);
  const head = await reader.read({ start: 0, length: HEAD_SIZE });
  const verdict = identify(head, file.filename, file.declaredType);
  const contentType = await (isWalk(verdict) ? reader.walk(verdict) : verdict);

  const measuring = isMeasured(contentType) ? measure(head) : undefined;
  const image = measuring && (await reader.walk(measuring));
  if (image) return { contentType, traits: { image } };
  if (!hasCharset(contentType)) return { contentType, traits: {} };

  const check = new CharsetCheck(head);
  check.push(await reader.read({ start: head.length, length: TEXT_SAMPLE - head.length }));
  const charset = check.result();
  return { contentType, traits: charset ? { charset } : {} };
}

/** Reads ahead, because a walk asks for a few bytes at a time and each read may be a request to a bucket. */
class StoredReader {
  readonly #file: StoredFile;
  readonly #blocks: { start: number; bytes: Buffer }[] = [];
  #reads = 0;

  constructor(file: StoredFile) {
    this.#file = file;
  }

  async walk<Result>(walk: Walk<Result>): Promise<Result> {
    const reader = walk.read(this.#file.size);
    let step = reader.next();
    for (let ranges = 0; !step.done; ranges++) {
      step = reader.next(ranges < MOST_RANGES ? await this.read(step.value) : NOTHING);
    }
    return step.value;
  }

  async read({ start, length }: Range): Promise<Buffer> {
    const end = Math.min(start + length, this.#file.size);
    if (start >= end) return NOTHING;
    const kept = this.#blocks.find((block) => block.start <= start && end <= block.start + block.bytes.length);
    if (kept) return kept.bytes.subarray(start - kept.start, end - kept.start);
    if (this.#reads === MOST_READS) return NOTHING;

    const ahead = this.#reads++ === 0 ? FIRST_READ : LATER_READS;
    const last = Math.min(Math.max(end, start + ahead), this.#file.size) - 1;
    const chunks: Buffer[] = [];
    for await (const chunk of await this.#file.read({ start, end: last })) chunks.push(chunk);
    const bytes = Buffer.concat(chunks);
    // The first block stays, and the newest two: a walk may go to and fro between a table and what it lists.
    if (this.#blocks.push({ start, bytes }) > 3) this.#blocks.splice(1, 1);
    return bytes.subarray(0, end - start);
  }
}
