import type { Metadata, SharpOptions } from "sharp";

const END_OF_IMAGE = Buffer.from([0xff, 0xd9]);

/** A JPEG that lacks its end marker, in a form that sharp decodes if every pixel is there, and still refuses if not. */
export function mendEnd(jpeg: Buffer, { isProgressive, channels }: Metadata): [Buffer, SharpOptions] | undefined {
  // The decoder reads up to eight bytes ahead. Given a marker, it would fill whatever is missing with grey.
  if (!isProgressive) return [Buffer.concat([jpeg, Buffer.alloc(8)]), {}];
  // Here it needs the marker. It warns of a scan that is cut short, but not of one that is missing.
  const isWhole = finishedCoefficients(jpeg) >= 64 * channels;
  return isWhole ? [Buffer.concat([jpeg, END_OF_IMAGE]), { failOn: "warning" }] : undefined;
}

/** Each channel has 64, and a scan's header says which of them get their last bit in it. ITU-T T.81, section B.2.3 */
function finishedCoefficients(jpeg: Buffer): number {
  let count = 0;
  for (let at = 2; at >= 0 && at + 4 <= jpeg.length; at = jpeg.indexOf(0xff, at + 1)) {
    const marker = jpeg.readUInt8(at + 1);
    // These have no length: a byte of data, padding, and the marks between runs of pixels.
    if (marker === 0 || marker === 0xff || marker >> 3 === 0xd0 >> 3) continue;
    const segment = jpeg.subarray(at + 4, at + 2 + jpeg.readUInt16BE(at + 2));
    const [first = 0, last = 0, bits = 1] = segment.subarray(-3);
    if (marker === 0xda && (bits & 0xf) === 0) count += (segment[0] ?? 0) * (last - first + 1);
    at += 3 + segment.length;
  }
  return count;
}
