import type { Metadata, ResizeOptions, Sharp, SharpOptions } from "sharp";
import type { Rendering } from "../../uploads/ports/renderer.js";
import type { Job } from "../messages.js";
import { convertToSrgb } from "./colour.js";
import { asStill, colourCodesOf, isHeif } from "./containers.js";
import { resizeHeic } from "./heic.js";
import { mendEnd } from "./jpeg.js";
import { useSharp } from "./modules.js";
import { assertSize } from "./refusal.js";

/** WebP can hold no more, and a recipe may leave one side open. */
const longestSide = 16_383;

export async function render(original: Buffer, job: Job): Promise<Buffer> {
  const { still, spare } = isHeif(original) ? asStill(original) : { still: original };
  return renderStill(still, job).catch((error: unknown) => (spare ? renderStill(spare, job) : Promise.reject(error)));
}

/** sharp takes the first frame of a GIF or a WebP, and writes no metadata unless it is asked to. */
async function renderStill(file: Buffer, job: Job): Promise<Buffer> {
  // libvips' limit on a HEIF's items would refuse the many tiles of an iPhone photo, of which it reads only the header.
  const unlimited = isHeif(file);
  const header = await useSharp()(file, { failOn: "error", limitInputPixels: false, unlimited }).metadata();
  assertSize(header.autoOrient, job.limits);
  return convert(file, {}, header, job).catch((error: unknown) => {
    const mended = header.format === "jpeg" && /premature end/i.test(`${error}`) && mendEnd(file, header);
    if (!mended) throw error;
    return convert(...mended, header, job);
  });
}

async function convert(
  file: Buffer,
  options: SharpOptions,
  header: Metadata,
  { rendering, limits }: Job,
): Promise<Buffer> {
  const size = sizeOf(rendering);
  // Some phones write JPEGs that draw a warning, and that every viewer shows.
  const resized =
    header.compression === "hevc"
      ? await resizeHeic(file, header, size, limits)
      : useSharp()(file, { failOn: "error", limitInputPixels: limits.maxPixels, autoOrient: true, ...options }).resize(
          size,
        );
  // Left to itself, sharp takes a 16-bit image to Display P3.
  if (header.depth === "ushort" && header.icc) resized.withIccProfile("srgb", { attach: false });
  const codes = header.icc ? undefined : colourCodesOf(file);
  return encode(codes ? await convertToSrgb(resized, codes) : resized, rendering).toBuffer();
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
