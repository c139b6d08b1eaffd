import type { IHasher } from "hash-wasm";
import { LRUCache } from "lru-cache";
import type { Digest, ThreadDigest } from "../../spool/digest.js";
import type { Context } from "../context.js";
import type { Progress } from "./hold.js";

/** The SHA-256 of an upload, as one request carries it on. */
export interface RunningDigest extends Digest {
  /** What the catalog must keep for the next request. */
  save(): string | undefined;
}

/**
 * Carries a SHA-256 from one request to the next. Node's own hash cannot be saved, and the portable one that can is
 * several times slower. So only a file that is too large to read again gets the portable hash, and any other gets
 * Node's, which waits in this process. If either is lost, the finished file is read once more.
 */
export class Digests {
  /** Recorded bytes never change, so a hash of them stays true, whoever has held the upload since. */
  private readonly waiting = new LRUCache<string, { offset: number; digest: ThreadDigest }>({
    max: 4096,
    dispose: ({ digest }, _, reason) => reason !== "delete" && void digest.close(),
  });

  constructor(private readonly context: Pick<Context, "spools" | "storage">) {}

  /** `recorded` gives the offset that the catalog has, and `most` is the size that the file cannot pass. */
  async resume(id: string, { offset, hash }: Progress, most: number, recorded: () => number): Promise<RunningDigest> {
    const { rereadable = 1024 ** 3 } = this.context.storage.resumables;
    const hasher = (hash !== undefined || (offset === 0 && most > rereadable)) && (await loadHasher(hash));
    if (hasher) return portable(hasher);
    const digest = this.take(id, offset) ?? (offset === 0 ? this.context.spools.newDigest() : undefined);
    let hashed = offset;
    return {
      update: (batch) => {
        hashed += batch.length;
        return digest?.update(batch);
      },
      save: () => undefined,
      close: async () => {
        if (digest && hashed === recorded()) this.waiting.set(id, { offset: hashed, digest });
        else await digest?.close();
      },
    };
  }

  /** The digest of a whole file in hex, unless the file must be read for it. */
  async finish(id: string, { offset, hash, stored }: Progress): Promise<string | undefined> {
    if (stored === undefined) return undefined;
    return hash === undefined ? this.take(id, offset)?.finish() : (await loadHasher(hash))?.digest("hex");
  }

  private take(id: string, offset: number): ThreadDigest | undefined {
    const kept = this.waiting.get(id);
    this.waiting.delete(id);
    if (kept?.offset === offset) return kept.digest;
    void kept?.digest.close();
    return undefined;
  }
}

function portable(hasher: IHasher): RunningDigest {
  return {
    update: (batch) => void hasher.update(batch),
    save: () => Buffer.from(hasher.save()).toString("base64"),
    close: async () => {},
  };
}

/** Undefined for a state that another version of hash-wasm saved. */
async function loadHasher(state: string | undefined): Promise<IHasher | undefined> {
  const hasher = await (await import("hash-wasm")).createSHA256();
  try {
    return state === undefined ? hasher : hasher.load(Buffer.from(state, "base64"));
  } catch {
    return undefined;
  }
}
