import type { IHasher } from "hash-wasm";
import { LRUCache } from "lru-cache";
import type { Digest, ThreadDigest } from "../../spool/digest.js";
import type { Spools } from "../../spool/spool.js";
import type { Progress } from "./hold.js";

/** A file up to this size can be read again within a request. */
const rereadable = 1024 ** 3;

/** The SHA-256 of an upload, as one request carries it on. */
export interface RunningDigest extends Digest {
  /** What the catalog must keep for the next request. */
  save(): string | undefined;
}

/**
 * Carries a SHA-256 from one request to the next. Node's own hash cannot be saved, and the portable one that can is
 * several times slower. So a large file gets the portable hash, and any other gets Node's, which waits in this process.
 * If the upload goes on elsewhere, that hash is lost, and the finished file is read once more.
 */
export class Digests {
  /** Recorded bytes never change, so a hash of them stays true, whoever has held the upload since. */
  private readonly waiting = new LRUCache<string, { offset: number; digest: ThreadDigest }>({
    max: 4096,
    dispose: ({ digest }, _, reason) => reason !== "delete" && void digest.close(),
  });

  constructor(private readonly spools: Spools) {}

  /** `recorded` gives the offset that the catalog has, and `most` is the size that the file cannot pass. */
  async resume(id: string, { offset, hash }: Progress, most: number, recorded: () => number): Promise<RunningDigest> {
    if (hash !== undefined || (offset === 0 && most > rereadable)) return portable(await loadHasher(hash));
    const digest = this.take(id, offset) ?? (offset === 0 ? this.spools.newDigest() : undefined);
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
  async finish(id: string, { offset, hash }: Progress): Promise<string | undefined> {
    return hash === undefined ? this.take(id, offset)?.finish() : (await loadHasher(hash)).digest("hex");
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

async function loadHasher(state: string | undefined): Promise<IHasher> {
  const hasher = await (await import("hash-wasm")).createSHA256();
  return state === undefined ? hasher : hasher.load(Buffer.from(state, "base64"));
}
