import type { Walk } from "../ranges.js";
import type { ImageSize } from "../traits.js";
import { readGif } from "./gif.js";
import { readHeif } from "./heif.js";
import { readJpeg } from "./jpeg.js";
import { readPng } from "./png.js";
import { readTiff } from "./tiff.js";
import { readWebp } from "./webp.js";

/** The walk through a picture's headers to its size, if the head is that of a format that is measured. */
export function measure(head: Buffer): Walk<ImageSize | undefined> | undefined {
  const start = head.toString("latin1", 0, 12);
  if (start.startsWith("\xff\xd8\xff")) return { read: readJpeg };
  if (start.startsWith("\x89PNG")) return { read: readPng };
  if (start.startsWith("GIF8")) return { read: readGif };
  if (start.startsWith("WEBP", 8)) return { read: readWebp };
  if (start.startsWith("ftyp", 4)) return { read: readHeif };
  return start.startsWith("II") || start.startsWith("MM") ? { read: readTiff } : undefined;
}
