import type { Rendering } from "../uploads/ports/renderer.js";

/** Sent to the child. The original's `size` bytes follow on its standard input. */
export interface Job {
  size: number;
  rendering: Rendering;
  maxPixels: number;
}

export type Answer =
  | { kind: "made"; bytes: Buffer }
  | { kind: "too many pixels"; width: number; height: number }
  | { kind: "broken"; reason: string }
  | { kind: "no module"; name: string; reason: string };
