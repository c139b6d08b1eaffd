import { type ChildProcess, spawn } from "node:child_process";
import type { Socket } from "node:net";
import type { Readable } from "node:stream";
import { type ClaimcheckError, systemCode } from "../base/errors.js";
import { imageScript } from "../base/packaged.js";
import { notMade } from "../uploads/variants/refusals.js";
import { type Answer, type Job, outOfMemory } from "./messages.js";

/** What Node and sharp may need in order to start. The rest of the environment can hold secrets. */
const passedOn = ["NODE_PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "ELECTRON_RUN_AS_NODE", "TMPDIR"];

/** One child process, for one job at a time. Nothing about it keeps this process alive. */
export class ChildHandle {
  /** Why it takes no more jobs, once it does not. */
  failure: Error | undefined;
  private readonly child: ChildProcess;
  private readonly gone: Promise<unknown>;
  private job: { resolve(answer: Answer): void; reject(error: Error): void } | undefined;
  private lastWords = "";

  /** The child looks for sharp and heic-decode as each of the files in `lookFrom` would. */
  constructor(lookFrom: string[]) {
    const env = Object.fromEntries(passedOn.map((name) => [name, process.env[name]]));
    const child = spawn(process.execPath, ["-e", imageScript, ...lookFrom], {
      env,
      stdio: ["pipe", "ignore", "pipe", "ipc"],
      serialization: "advanced",
      windowsHide: true,
    });
    this.child = child;
    this.gone = new Promise((resolve) => child.on("exit", resolve).on("error", resolve));
    child.on("error", (cause) => this.fail(unavailable(`could not be run (${systemCode(cause)})`, cause)));
    // Unlike "exit", this comes after its last words.
    child.on("close", (code, signal) => {
      if (this.lastWords.includes(outOfMemory)) this.job?.resolve({ kind: "out of memory" });
      this.fail(unavailable(`ended (${signal ?? `exit code ${code}`})`, new Error(this.lastWords)));
    });
    child.on("message", (answer: Answer) => this.job?.resolve(answer));
    // Its exit says more than the broken pipe does.
    child.stdin?.on("error", () => {});
    child.stderr?.on("data", (chunk: Buffer) => {
      this.lastWords = (this.lastWords + chunk).slice(-2000);
    });
    for (const handle of [child, child.channel, child.stdin as Socket, child.stderr as Socket]) handle?.unref();
  }

  /** After a rejection, the child has been ended. */
  run(job: Job, original: Readable | undefined): Promise<Answer> {
    return new Promise<Answer>((resolve, reject) => {
      this.job = { resolve, reject };
      if (this.failure) return reject(this.failure);
      this.child.send(job, () => {});
      if (!original) return;
      this.feed(original, job.size).catch((error: Error) => this.job?.reject === reject && this.fail(error));
    }).finally(() => {
      this.job = undefined;
      original?.destroy();
    });
  }

  /** Kills the child, and fails its job with `reason`. Resolves when it has gone. */
  async end(reason: Error): Promise<void> {
    this.child.ref();
    this.fail(reason);
    await this.gone;
  }

  private fail(reason: Error): void {
    this.failure ??= reason;
    // Without a pid, Node would signal our own process group.
    if (this.child.pid !== undefined) this.child.kill("SIGKILL");
    this.job?.reject(this.failure);
  }

  /** The child counts the bytes, so one too many would become the start of the next image. */
  private async feed(original: Readable, size: number): Promise<void> {
    let left = size;
    for await (const chunk of original as AsyncIterable<Buffer>) {
      left -= chunk.length;
      if (left < 0) break;
      await new Promise((written) => this.child.stdin?.write(chunk, written));
    }
    if (left !== 0) throw new Error("An image in storage has the wrong size. Run claimcheck verify.");
  }
}

export function unavailable(why: string, cause?: unknown): ClaimcheckError {
  return notMade(`the image process ${why}`, {}, { cause });
}
