import { crc32, deflateSync } from "node:zlib";
import type { Metadata, ResizeOptions, Sharp } from "sharp";
import type { ImageSize } from "../../content-type/traits.js";
import type { ImageLimits } from "../../uploads/ports/renderer.js";
import { useHeicDecode, useSharp } from "./modules.js";
import { assertSize } from "./refusal.js";

type Pixels = ImageSize & { data: Uint8ClampedArray };

/** The package's own types leave out the sizes and `dispose`. */
type HeicImages = (ImageSize & { decode(): Promise<Pixels> })[] & { dispose(): void };

/** sharp reads a HEIC's header, but has no decoder for its pixels. heic-decode gives them upright, with no profile. */
export async function resizeHeic(
  heic: Buffer,
  header: Metadata,
  size: ResizeOptions,
  limits: ImageLimits,
): Promise<Sharp> {
  const sharp = useSharp();
  const { data, width, height } = await decodePrimary(heic, header.pagePrimary ?? 0, limits);
  const image = sharp(data, { raw: { width, height, channels: 4 }, limitInputPixels: false }).resize(size);
  if (!header.hasAlpha) image.removeAlpha();
  if (!header.icc) return image;
  // An iPhone's photos are in Display P3, and sharp converts only from a profile that it finds in a file.
  return sharp(withProfile(await image.png({ compressionLevel: 0 }).toBuffer(), header.icc), { failOn: "error" });
}

async function decodePrimary(buffer: Buffer, index: number, limits: ImageLimits): Promise<Pixels> {
  // heic-decode knows fewer brands than the decoder behind it.
  if (!/^(msf1|hev.)$/.test(buffer.toString("latin1", 8, 12))) buffer.write("heic", 8);
  const images = (await useHeicDecode().all({ buffer })) as unknown as HeicImages;
  try {
    const primary = images[index];
    if (!primary) throw new Error("The primary image is missing.");
    assertSize(primary, limits);
    return await primary.decode();
  } finally {
    images.dispose();
  }
}

/** Adds an iCCP chunk after the signature and the header: https://www.w3.org/TR/png-3/#11iCCP */
function withProfile(png: Buffer, profile: Buffer): Buffer {
  const chunk = Buffer.concat([Buffer.from("....iCCPicc\0\0"), deflateSync(profile), Buffer.alloc(4)]);
  chunk.writeUInt32BE(chunk.length - 12);
  chunk.writeUInt32BE(crc32(chunk.subarray(4, -4)), chunk.length - 4);
  return Buffer.concat([png.subarray(0, 33), chunk, png.subarray(33)]);
}
