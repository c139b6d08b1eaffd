import { createHash } from "node:crypto";
import type { Readable } from "node:stream";
import { detectStored } from "../content-type/stored.js";
import type { Traits as Detected } from "../content-type/traits.js";
import type { ByteRange, Storage } from "./ports/storage.js";
import type { Traits } from "./upload.js";

// What can be read from a file that is already in storage.

export function toTraits({ image, charset }: Detected): Traits {
  return { image: image ?? null, charset: charset ?? null };
}

export async function detectIn(
  storage: Storage,
  { id, ...file }: { id: string; filename: string; size: number; declaredType?: string | undefined },
): Promise<{ contentType: string; traits: Traits }> {
  const { contentType, traits } = await detectStored({ ...file, read: (range) => open(storage, id, range) });
  return { contentType, traits: toTraits(traits) };
}

/** The SHA-256, in hex. */
export async function digestIn(storage: Storage, id: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of await open(storage, id)) hash.update(chunk);
  return hash.digest("hex");
}

async function open(storage: Storage, id: string, range?: ByteRange): Promise<Readable> {
  const stream = await storage.read(id, range);
  if (!stream) throw new Error(`The bytes of upload ${id} are missing from storage.`);
  return stream;
}
