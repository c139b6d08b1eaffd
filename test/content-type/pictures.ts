import sharp from "sharp";
import { be, box, bytes, ftyp, le, noise, zeros } from "./samples.js";

/** 30 by 20 as stored. */
export const canvas = (channels = 3) => sharp(noise(30 * 20 * channels), { raw: { width: 30, height: 20, channels } });

/** A directory of [tag, value] pairs, with `gap` bytes before it. `next` points to another directory. */
export function tiff(tags: number[][], { order = "II", gap = 0, big = false, type = 3, next = 0 } = {}) {
  const number = (size, value) => {
    const little = bytes(le(Math.min(size, 6), value), zeros(Math.max(size - 6, 0)));
    return order === "II" ? little : little.reverse();
  };
  const word = big ? 8 : 4;
  const size = { 3: 2, 4: 4, 16: 8 }[type];
  const entry = ([tag, value]) =>
    bytes(number(2, tag), number(2, type), number(word, 1), number(size, value), zeros(word - size));
  const version = big ? bytes(number(2, 43), number(2, 8), zeros(2)) : number(2, 42);
  const header = bytes(order, version, number(word, 2 * word + gap));
  return bytes(header, noise(gap), number(big ? 8 : 2, tags.length), ...tags.map(entry), number(word, next));
}

export const exif = (orientation: number, options = {}) => tiff([[274, orientation]], options);

export const segment = (marker: number, ...content) =>
  bytes(le(1, 0xff, marker), be(2, bytes(...content).length + 2), ...content);
export const frame = (width: number, height: number, marker = 0xc0) =>
  segment(marker, "\x08", be(2, height, width), "\x01\x01\x11\0");
export const jpeg = (...segments) => bytes("\xff\xd8", ...segments, segment(0xda, zeros(6)), zeros(20), "\xff\xd9");

export const pngChunk = (name: string, content) => bytes(be(4, content.length), name, content, zeros(4));
export const png = (...chunks) => bytes("\x89PNG\r\n\x1a\n", ...chunks, pngChunk("IDAT", zeros(20)));
export const pngHeader = (width: number, height: number) => pngChunk("IHDR", bytes(be(4, width, height), zeros(5)));

export const ispe = (width: number, height: number) => box("ispe", be(4, 0, width, height));
export const irot = (quarters: number) => box("irot", le(1, quarters));
export const clap = (...fractions: number[]) => box("clap", be(4, ...fractions, 0, 1, 0, 1));

/** Each item is the list of its properties. Items count from 1. */
export function heif(items: Buffer[][], { primary = 1, wide = false, before = zeros(0), primaryLast = false } = {}) {
  const [idSize, indexSize, essential] = wide ? [4, 2, 0x8000] : [2, 1, 0x80];
  let index = 0;
  const rows = items.map((properties, item) =>
    bytes(be(idSize, item + 1), le(1, properties.length), ...properties.map(() => be(indexSize, essential + ++index))),
  );
  const ipma = box("ipma", be(4, wide ? 0x01000001 : 0, items.length), ...rows);
  const children = [
    box("pitm", be(4, wide ? 0x01000000 : 0), be(idSize, primary)),
    box("iprp", box("ipco", ...items.flat()), ipma),
  ];
  const meta = box(
    "meta",
    zeros(4),
    box("hdlr", zeros(8), "pict", zeros(13)),
    ...(primaryLast ? children.reverse() : children),
  );
  return bytes(ftyp("heic", "mif1"), before, meta, box("mdat", noise(100)));
}
