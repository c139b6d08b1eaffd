// The child process. The build makes one script of this folder, which `ChildHandle` starts.
import { writeFileSync } from "node:fs";
import type { Answer, Job } from "../messages.js";
import { Refusal } from "./refusal.js";
import { render } from "./render.js";
import { limitMemory } from "./watchdog.js";

process.title = "claimcheck-images";

try {
  // When memory runs out, Linux then ends this process and not the server.
  writeFileSync("/proc/self/oom_score_adj", "1000", { flag: "r+" });
} catch {
  // Other systems have no such file.
}

// An ordinary exit would wait for libvips to finish.
process.on("disconnect", () => process.kill(process.pid, "SIGKILL"));

const input: AsyncIterator<Buffer> = process.stdin[Symbol.asyncIterator]();

process.on("message", async (job: Job) => {
  limitMemory(job.limits.maxMemory);
  const original = await read(job.size);
  if (original) process.send?.(await answer(original, job));
});

/** Undefined if the parent has gone. */
async function read(size: number): Promise<Buffer | undefined> {
  const bytes = Buffer.allocUnsafe(size);
  for (let filled = 0; filled < size; ) {
    const { done, value } = await input.next();
    if (done) return undefined;
    filled += value.copy(bytes, filled);
  }
  return bytes;
}

async function answer(original: Buffer, job: Job): Promise<Answer> {
  try {
    return { kind: "made", bytes: await render(original, job) };
  } catch (error) {
    return error instanceof Refusal ? error.answer : { kind: "broken", reason: (error as Error).message ?? `${error}` };
  }
}
