import { ClaimcheckError } from "../base/errors.js";
import { printable } from "../base/text.js";
import { formatDuration } from "../base/units.js";
import type { Original, Renderer, Rendering } from "../uploads/ports/renderer.js";
import { notAnImage, tooManyPixels } from "../uploads/variants/refusals.js";
import { ChildHandle, unavailable } from "./child-handle.js";
import { filesToLookFrom } from "./look-from.js";
import type { Answer, Job } from "./messages.js";

/** Times are in milliseconds. */
const usualLimits = {
  /** For one image, from the start of its turn. */
  timeLimit: 30_000,
  /** How many images may wait behind the one that is being decoded, and for how long. */
  queueLength: 200,
  longestWait: 60_000,
  /** How long the child stays with nothing to do. */
  idleFor: 30_000,
};

/**
 * Decodes in a child process, so that a crash or an exhausted memory costs one request, and so that our block on
 * libvips' loaders does not touch the application's own use of sharp. One image at a time bounds the memory.
 */
export class ImageProcess implements Renderer {
  private readonly limits: typeof usualLimits;
  private child: ChildHandle | undefined;
  private lastTurn: Promise<unknown> = Promise.resolve();
  private unfinished = 0;
  private idle: NodeJS.Timeout | undefined;
  private closed: Error | undefined;

  constructor(
    limits: Partial<typeof usualLimits> = {},
    private readonly lookFrom = filesToLookFrom,
  ) {
    this.limits = { ...usualLimits, ...limits };
  }

  async render(original: Original, rendering: Rendering, maxPixels: number): Promise<Buffer> {
    const { queueLength, longestWait, idleFor } = this.limits;
    if (this.unfinished > queueLength) throw unavailable(`has ${queueLength} images waiting. Try again shortly`);
    const queuedAt = performance.now();
    const turn = this.lastTurn.then(() => {
      if (this.closed) throw this.closed;
      if (performance.now() - queuedAt > longestWait) {
        throw unavailable(`was busy for over ${formatDuration(longestWait)}. Try again shortly`);
      }
      return this.run(original, { size: original.size, rendering, maxPixels });
    });
    this.lastTurn = turn.then(
      () => {},
      () => {},
    );
    this.unfinished += 1;
    clearTimeout(this.idle);
    try {
      return bytesOf(await turn, original.id, maxPixels);
    } finally {
      if (--this.unfinished === 0)
        this.idle = setTimeout(() => this.child?.end(unavailable("was idle")), idleFor).unref();
    }
  }

  async close(): Promise<void> {
    this.closed = unavailable("has been closed");
    clearTimeout(this.idle);
    await this.child?.end(this.closed);
  }

  private async run(original: Original, job: Job): Promise<Answer> {
    const { timeLimit } = this.limits;
    if (!this.child || this.child.failure) this.child = new ChildHandle(this.lookFrom());
    const { child } = this;
    // This timer is also what keeps the program alive until the answer comes.
    const timer = setTimeout(() => child.end(unavailable(`took over ${formatDuration(timeLimit)}`)), timeLimit);
    try {
      return await child.run(job, await original.open());
    } finally {
      clearTimeout(timer);
    }
  }
}

function bytesOf(answer: Answer, id: string, maxPixels: number): Buffer {
  if (answer.kind === "made") return answer.bytes;
  if (answer.kind === "too many pixels") throw tooManyPixels(id, answer, maxPixels);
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
