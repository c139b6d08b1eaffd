import { randomUUID } from "node:crypto";
import type { Bucket } from "./bucket.js";

export const heartbeat = 2000;

interface Roll {
  key: string;
  age: number;
  ids: Set<string>;
}

/**
 * An object cannot be touched, and a multipart upload shows only when it began. So each node keeps one small object,
 * its roll, that names the files it is still receiving, and writes it anew on every heartbeat. A file goes on the
 * roll once it has lasted a whole beat, so quick uploads cost no request.
 */
export class SignsOfLife {
  private readonly key: string;
  /** Whether each of this node's incoming files has seen a beat, by ID. */
  private readonly live = new Map<string, boolean>();
  private readonly pulse = setInterval(() => this.beat(), heartbeat).unref();
  private writing: Promise<void> | undefined;
  private mayHaveRoll = false;
  private reading: { rolls: Promise<Roll[]>; at: number } | undefined;

  constructor(
    private readonly bucket: Bucket,
    private readonly folder: string,
  ) {
    this.key = folder + randomUUID();
  }

  begin(id: string): void {
    this.live.set(id, false);
  }

  end(id: string): void {
    this.live.delete(id);
  }

  isHere(id: string): boolean {
    return this.live.has(id);
  }

  /** Milliseconds since a node last vouched for the file; Infinity if none does. */
  async idle(id: string): Promise<number> {
    if (this.isHere(id)) return 0;
    // A walk over many files shares one reading for a fraction of a beat.
    if (!this.reading || performance.now() - this.reading.at > heartbeat / 4) {
      this.reading = { rolls: this.readRolls(), at: performance.now() };
    }
    const naming = (await this.reading.rolls).filter(({ ids }) => ids.has(id));
    return Math.min(...naming.map(({ age }) => age));
  }

  /** Removes the rolls of dead nodes, and returns the failures. */
  async clearRolls(idleFor: number): Promise<Error[]> {
    const abandoned = (await this.readRolls()).filter(({ age }) => age >= idleFor);
    return [...(await this.bucket.delete(abandoned.map(({ key }) => key))).values()];
  }

  async close(): Promise<void> {
    clearInterval(this.pulse);
    await this.writing;
    await this.write([]);
  }

  private async readRolls(): Promise<Roll[]> {
    const rolls: Roll[] = [];
    for await (const { key, age } of this.bucket.list(this.folder)) {
      rolls.push({ key, age, ids: new Set((await this.bucket.readText(key))?.split("\n")) });
    }
    return rolls;
  }

  private beat(): void {
    const lasting = [...this.live].filter(([, seen]) => seen).map(([id]) => id);
    for (const id of this.live.keys()) this.live.set(id, true);
    this.writing ??= this.write(lasting).finally(() => {
      this.writing = undefined;
    });
  }

  private async write(ids: string[]): Promise<void> {
    try {
      if (ids.length > 0) {
        this.mayHaveRoll = true;
        await this.bucket.put(this.key, ids.join("\n"));
      } else if (this.mayHaveRoll) {
        await this.bucket.deleteOne(this.key);
        this.mayHaveRoll = false;
      }
    } catch {
      // The next beat tries again, and the janitor removes a roll that is left behind.
    }
  }
}
