// The child process. The build makes one script of this folder, which `ChildHandle` starts.
import { readFileSync, readSync, statSync, writeFileSync } from "node:fs";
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

process.on("message", async (job: Job) => {
  limitMemory(job.limits.maxMemory);
  const original = job.path === undefined ? readInput(job.size) : readFile(job.path, job.size);
  process.send?.(original ? await answer(original, job) : { kind: "unreadable" });
});

/** Undefined if the parent has gone. A stream would copy each byte once more, and there is nothing else to do meanwhile. */
function readInput(size: number): Buffer | undefined {
  const bytes = Buffer.allocUnsafe(size);
  for (let filled = 0; filled < size; ) {
    const count = readSync(0, bytes, filled, size - filled, null);
    if (count === 0) return undefined;
    filled += count;
  }
  return bytes;
}

function readFile(path: string, size: number): Buffer | undefined {
  try {
    return statSync(path).size === size ? readFileSync(path) : undefined;
  } catch {
    return undefined;
  }
}

async function answer(original: Buffer, job: Job): Promise<Answer> {
  try {
    return { kind: "made", bytes: await render(original, job) };
  } catch (error) {
    return error instanceof Refusal ? error.answer : { kind: "broken", reason: (error as Error).message ?? `${error}` };
  }
}
