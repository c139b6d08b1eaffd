// What sharp does not read of a file's container.
import { findBox, WHOLE_FILE } from "../../content-type/containers/boxes.js";
import { type Properties, readProperties } from "../../content-type/image/heif.js";
import { contentAt, readFrom } from "./boxes.js";
import type { ColourCodes } from "./colour.js";
import { firstFrame } from "./first-frame.js";

export function isHeif(file: Buffer): boolean {
  return file.toString("latin1", 4, 8) === "ftyp";
}

/**
 * An AVIF or a HEIC as a still that the decoders take. As in a browser, an animated AVIF shows its film, and the still
 * that it may also hold is only the `spare`.
 */
export function asStill(file: Buffer): { still: Buffer; spare?: Buffer } {
  const brands = contentAt(file, ["ftyp"])?.toString("latin1", 0, 256) ?? "";
  // sharp goes by the first brand alone.
  if (/^(.{4})*?avi[fs]/s.test(brands)) file.write("avif", 8);
  const { primary } = propertiesOf(file);
  if (primary.length === 0) return { still: firstFrame(file, []) ?? file };
  const frame = brands.startsWith("avis") && firstFrame(file, primary);
  return frame ? { still: frame, spare: file } : { still: file };
}

/** Undefined unless the file names its colours by number. */
export function colourCodesOf(file: Buffer): ColourCodes | undefined {
  if (!isHeif(file)) return file.toString("latin1", 1, 4) === "PNG" ? colourCodesOfPng(file) : undefined;
  const { primary, all } = propertiesOf(file);
  // A grid may leave it to its tiles.
  const found = [...primary, ...all].find(({ name, content }) => name === "colr" && content.indexOf("nclx") === 0);
  return found && { primaries: found.content.readUInt16BE(4), transfer: found.content.readUInt16BE(6) };
}

/** https://www.w3.org/TR/png-3/#cICP-chunk */
function colourCodesOfPng(png: Buffer): ColourCodes | undefined {
  for (let at = 8; at + 12 <= png.length; at += 12 + png.readUInt32BE(at)) {
    const name = png.toString("latin1", at + 4, at + 8);
    if (name === "cICP") return { primaries: png.readUInt8(at + 8), transfer: png.readUInt8(at + 9) };
    if (name === "IDAT") break;
  }
  return undefined;
}

function propertiesOf(file: Buffer): Properties {
  const meta = readFrom(file, findBox(WHOLE_FILE, "meta"));
  return meta ? readFrom(file, readProperties(meta)) : { primary: [], all: [] };
}
