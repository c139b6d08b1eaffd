import type { ResizeOptions, Sharp } from "sharp";
import type { Rendering } from "../../uploads/ports/renderer.js";
import type { Job } from "../messages.js";
import { resizeHeic } from "./heic.js";
import { useSharp } from "./modules.js";
import { assertSize } from "./refusal.js";

/** WebP can hold no more, and a recipe may leave one side open. */
const longestSide = 16_383;

/** sharp takes the first frame of an animation, and writes no metadata unless it is asked to. */
export async function render(original: Buffer, { rendering, limits }: Job): Promise<Buffer> {
  const sharp = useSharp();
  // libvips' limit on a HEIF's items would refuse the many tiles of an iPhone photo, of which it reads only the header.
  const unlimited = original.toString("latin1", 4, 8) === "ftyp";
  const header = await sharp(original, { failOn: "error", limitInputPixels: false, unlimited }).metadata();
  assertSize(header.autoOrient, limits);
  const size = sizeOf(rendering);
  // Some phones write JPEGs that draw a warning, and that every viewer shows.
  const resized =
    header.compression === "hevc"
      ? await resizeHeic(original, header, size, limits)
      : sharp(original, { failOn: "error", limitInputPixels: limits.maxPixels, autoOrient: true }).resize(size);
  // Left to itself, sharp takes a 16-bit image to Display P3.
  if (header.depth === "ushort" && header.icc) resized.withIccProfile("srgb", { attach: false });
  return encode(resized, rendering).toBuffer();
}

function sizeOf({ width, height, fit }: Rendering): ResizeOptions {
  return {
    width: width ?? longestSide,
    height: height ?? longestSide,
    fit: width && height ? fit : "inside",
    withoutEnlargement: true,
  };
}

function encode(image: Sharp, { format, quality }: Rendering): Sharp {
  // Given a quality, sharp would cut a PNG down to a palette.
  if (format === "png") return image.png();
  return (format === "jpeg" ? image.flatten({ background: "white" }) : image).toFormat(format, { quality });
}
