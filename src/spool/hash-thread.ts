import { Worker } from "node:worker_threads";

// As text, so that it needs no file of its own beside a bundle. It answers every message, in order.
const script = `
  const { createHash } = require("node:crypto");
  const { parentPort } = require("node:worker_threads");
  const hashes = new Map();
  parentPort.on("message", ([id, bytes]) => {
    const hash = hashes.get(id) ?? createHash("sha256");
    if (bytes) hashes.set(id, hash.update(bytes));
    else hashes.delete(id);
    parentPort.postMessage(bytes ? "" : hash.digest("hex"));
  });`;

/** Takes SHA-256 off the main thread, where it would be half the work of a large upload. */
export class HashThread {
  private readonly worker = new Worker(script, { eval: true, execArgv: [], env: {} });
  private readonly waiting: { resolve(answer: string): void; reject(error: Error): void }[] = [];
  /** Set once the thread has ended, and every unfinished digest with it. */
  failure: Error | undefined;

  constructor() {
    this.worker.on("message", (answer: string) => {
      this.waiting.shift()?.resolve(answer);
      if (this.waiting.length === 0) this.worker.unref();
    });
    this.worker.on("error", (error) => this.fail(error));
    this.worker.on("exit", () => this.fail(new Error("The hashing thread has ended.")));
  }

  /** Resolves when the bytes may change again. */
  update(id: number, bytes: Buffer): Promise<unknown> {
    return this.ask([id, bytes]);
  }

  /** Ends the digest `id`, and resolves to it in hex. */
  finish(id: number): Promise<string> {
    return this.ask([id]);
  }

  async close(): Promise<void> {
    await this.worker.terminate();
  }

  private ask(message: unknown[]): Promise<string> {
    if (this.failure) return Promise.reject(this.failure);
    return new Promise((resolve, reject) => {
      this.worker.postMessage(message);
      if (this.waiting.push({ resolve, reject }) === 1) this.worker.ref();
    });
  }

  private fail(error: Error): void {
    this.failure ??= error;
    for (const { reject } of this.waiting.splice(0)) reject(this.failure);
  }
}
