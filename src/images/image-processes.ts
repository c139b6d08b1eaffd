import { ClaimcheckError } from "../base/errors.js";
import { printable } from "../base/text.js";
import { formatDuration } from "../base/units.js";
import type { ImageLimits, Original, Renderer, Rendering } from "../uploads/ports/renderer.js";
import { notAnImage, notMade, tooLarge, tooMuchMemory } from "../uploads/variants/refusals.js";
import { ChildHandle, unavailable } from "./child-handle.js";
import { filesToLookFrom } from "./look-from.js";
import type { Answer, Job } from "./messages.js";

/** For one image, in milliseconds. */
const timeLimit = 30_000;

/** How long a child stays with nothing to do. */
const idleFor = 30_000;

/**
 * Decodes in child processes, so that a crash or an exhausted memory costs one request, and so that our block on
 * libvips' loaders does not touch the application's own use of sharp. A child starts only when none is idle.
 */
export class ImageProcesses implements Renderer {
  private readonly busy = new Set<ChildHandle>();
  /** Each with the timer that ends it. */
  private readonly idle = new Map<ChildHandle, NodeJS.Timeout>();
  private closed: Error | undefined;

  constructor(private readonly lookFrom = filesToLookFrom) {}

  async render(original: Original, rendering: Rendering, limits: ImageLimits, signal?: AbortSignal): Promise<Buffer> {
    const job = { size: original.size, path: original.path, rendering, limits };
    const used = this.takeIdle();
    let answer = await this.run(used, original, job, signal);
    // Earlier images may have left memory behind, for which this one is not to blame.
    if (used && answer.kind === "out of memory") answer = await this.run(undefined, original, job, signal);
    return bytesOf(answer, original.id, limits);
  }

  async close(): Promise<void> {
    const closed = unavailable("has been closed");
    this.closed = closed;
    for (const timer of this.idle.values()) clearTimeout(timer);
    await Promise.all([...this.busy, ...this.idle.keys()].map((child) => child.end(closed)));
  }

  /** Takes the one that worked last, so that the others can end. */
  private takeIdle(): ChildHandle | undefined {
    const child = [...this.idle.keys()].findLast(({ failure }) => !failure);
    if (!child) return undefined;
    clearTimeout(this.idle.get(child));
    this.idle.delete(child);
    return child;
  }

  private async run(
    used: ChildHandle | undefined,
    original: Original,
    job: Job,
    signal?: AbortSignal,
  ): Promise<Answer> {
    if (this.closed) throw this.closed;
    const child = used ?? new ChildHandle(this.lookFrom());
    const stop = (): unknown => child.end(unavailable("was stopped"));
    const timer = setTimeout(() => child.end(tooSlow()), timeLimit).unref();
    signal?.addEventListener("abort", stop);
    this.busy.add(child);
    try {
      signal?.throwIfAborted();
      const answer = job.path === undefined ? undefined : await child.run(job, undefined);
      if (answer && answer.kind !== "unreadable") return answer;
      // Where the child could not read the file, storage's own error says why.
      return await child.run({ ...job, path: undefined }, await original.open());
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", stop);
      this.busy.delete(child);
      if (!child.failure) this.idle.set(child, setTimeout(() => this.retire(child), idleFor).unref());
    }
  }

  private retire(child: ChildHandle): void {
    this.idle.delete(child);
    void child.end(unavailable("was idle"));
  }
}

function tooSlow(): Error {
  return notMade(`the image process took over ${formatDuration(timeLimit)}`, { limit: timeLimit });
}

function bytesOf(answer: Answer, id: string, limits: ImageLimits): Buffer {
  if (answer.kind === "made") return answer.bytes;
  if (answer.kind === "too large") throw tooLarge(id, answer, limits);
  if (answer.kind === "out of memory") throw tooMuchMemory(id, limits.maxMemory);
  if (answer.kind === "unreadable") throw unavailable("could not read the image");
  const cause = new Error(answer.reason);
  const reason = summary(answer.reason);
  if (answer.kind === "broken") throw notAnImage(id, `cannot be decoded: ${reason}`, {}, { cause });
  const message = `Variants need the package ${answer.name}, which the server could not load: ${reason}.`;
  throw new ClaimcheckError("UNAVAILABLE", message, {}, { cause });
}

/** The first line, without the server's paths. The log gets the whole. */
function summary(reason: string): string {
  const line = (reason.trim().split("\n")[0] ?? "").replace(/\S*[/\\]\S*/g, "…");
  return printable(line.slice(0, 200).replace(/[\s.:]+$/, ""));
}
