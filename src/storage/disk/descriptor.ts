import fs, { type Stats } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { systemCode } from "../../base/errors.js";

// The calls that every upload and download makes. Through fs/promises they would cost a tenth of the rate for small files.

function call<Result = void>(start: (done: (error: Error | null, result?: Result) => void) => void): Promise<Result> {
  return new Promise((resolve, reject) =>
    start((error, result) => (error ? reject(error) : resolve(result as Result))),
  );
}

export function rename(from: string, to: string): Promise<void> {
  return despiteScanners(() => call((done) => fs.rename(from, to, done)));
}

/** On Windows, a virus scanner or indexer holds a new file for a moment, and meanwhile it cannot be moved or removed. */
export function despiteScanners(step: () => Promise<void>, pause = 10): Promise<void> {
  // The pauses add up to about ten seconds.
  if (process.platform !== "win32" || pause > 6000) return step();
  return step().catch(async (error: unknown) => {
    if (!/^(EPERM|EACCES|EBUSY)$/.test(systemCode(error) ?? "")) throw error;
    await sleep(pause);
    return despiteScanners(step, 2 * pause);
  });
}

/** An open file. Close it only when no call on it is under way. */
export class Descriptor {
  private constructor(private fd: number) {}

  static async open(path: string, flags: string | number): Promise<Descriptor> {
    return new Descriptor(await call<number>((done) => fs.open(path, flags, done)));
  }

  stat(): Promise<Stats> {
    return call((done) => fs.fstat(this.fd, done));
  }

  /** Fills the rest of `buffer` from the same place in the file, and resolves to how many bytes came. */
  read(buffer: Buffer, position: number): Promise<number> {
    return call((done) => fs.read(this.fd, buffer, position, buffer.length - position, position, done));
  }

  /** Resolves to how many of the bytes were written. */
  write(bytes: Buffer, position: number): Promise<number> {
    return call((done) => fs.write(this.fd, bytes, 0, bytes.length, position, done));
  }

  /** Makes the bytes and the size durable. */
  datasync(): Promise<void> {
    return call((done) => fs.fdatasync(this.fd, done));
  }

  sync(): Promise<void> {
    return call((done) => fs.fsync(this.fd, done));
  }

  /** Does nothing the second time, when the number may be another file's. */
  async close(): Promise<void> {
    const { fd } = this;
    this.fd = -1;
    if (fd !== -1) await call((done) => fs.close(fd, done));
  }

  /** With nothing left to write, closing cannot wait for the disk, and costs less than waking a thread for it. */
  closeClean(): void {
    const { fd } = this;
    this.fd = -1;
    if (fd !== -1) fs.closeSync(fd);
  }
}
