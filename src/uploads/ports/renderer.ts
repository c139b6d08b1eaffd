import type { Readable } from "node:stream";

/** Turns an image into the bytes of a variant. It fails with NOT_AN_IMAGE, with UNAVAILABLE, or as `open` does. */
export interface Renderer {
  render(original: Original, rendering: Rendering, maxPixels: number): Promise<Buffer>;
  close(): Promise<void>;
}

export interface Original {
  id: string;
  size: number;
  /** Called when its turn comes, so that a waiting image holds nothing open. */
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
