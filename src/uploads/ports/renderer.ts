import type { Readable } from "node:stream";

/** Turns images into the bytes of variants, as many at once as it is given. */
export interface Renderer {
  /**
   * It fails with NOT_AN_IMAGE, with UNAVAILABLE, as `open` does, or because `signal` has stopped it. The error of an
   * image that ran into a limit has `limit` in its details.
   */
  render(original: Original, rendering: Rendering, limits: ImageLimits, signal?: AbortSignal): Promise<Buffer>;
  close(): Promise<void>;
}

export interface ImageLimits {
  maxPixels: number;
  maxSide: number;
  /** In bytes, for the whole process that decodes. */
  maxMemory: number;
}

export interface Original {
  id: string;
  size: number;
  /** Where its bytes may be read more cheaply than through `open`. */
  path?: string | undefined;
  open(): Promise<Readable>;
}

/** All that decides a variant's bytes. */
export interface Rendering {
  width: number | null;
  height: number | null;
  fit: "inside" | "cover";
  format: "webp" | "jpeg" | "png" | "avif";
  quality: number;
}
