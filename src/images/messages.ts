import type { ImageLimits, Rendering } from "../uploads/ports/renderer.js";

/** Sent to the child. Without a `path`, the original's `size` bytes follow on its standard input. */
export interface Job {
  size: number;
  path?: string | undefined;
  rendering: Rendering;
  limits: ImageLimits;
}

export type Answer =
  | { kind: "made"; bytes: Buffer }
  | { kind: "too large"; width: number; height: number }
  | { kind: "unreadable" }
  | { kind: "out of memory" }
  | { kind: "broken"; reason: string }
  | { kind: "no module"; name: string; reason: string };

/** What a child writes to its standard error before it kills itself. Its main thread may be too busy to send an answer. */
export const outOfMemory = "The image process passed its limit of memory.";
