import { readFileSync } from "node:fs";
import sharp from "sharp";

const colours = { red: [200, 40, 40], green: [40, 180, 60], blue: [40, 60, 200], yellow: [230, 220, 50] };

export const upright = ["red", "green", "blue", "yellow"];

/** A picture with a colour in each quarter, in the order of `upright`. With `transparent`, the last is clear. */
export function quarters(width, height, { transparent = false } = {}) {
  const channels = transparent ? 4 : 3;
  const pixels = Buffer.alloc(width * height * channels);
  for (let at = 0; at < width * height; at++) {
    const quarter = (at >= (width * height) / 2 ? 2 : 0) + (at % width >= width / 2 ? 1 : 0);
    pixels.set([...colours[upright[quarter]], quarter === 3 ? 0 : 255].slice(0, channels), at * channels);
  }
  return sharp(pixels, { raw: { width, height, channels } });
}

/** The name of the colour in each quarter, as stored: no profile or orientation is applied. Other colours are numbers. */
export async function quartersOf(bytes, tolerance = 8) {
  const { data, info } = await sharp(bytes, { ignoreIcc: true })
    .ensureAlpha()
    .raw()
    .toBuffer({ resolveWithObject: true });
  return [0, 1, 2, 3].map((quarter) => {
    const x = Math.floor(info.width * (quarter % 2 ? 0.75 : 0.25));
    const y = Math.floor(info.height * (quarter < 2 ? 0.25 : 0.75));
    const pixel = [...data.subarray((y * info.width + x) * 4).subarray(0, 4)];
    if (pixel[3] === 0) return "clear";
    const near = ([, colour]) => colour.every((value, index) => Math.abs(value - pixel[index]) <= tolerance);
    return Object.entries({ ...colours, white: [255, 255, 255] }).find(near)?.[0] ?? pixel.join();
  });
}

export async function sizeOf(bytes) {
  const { width, height } = await sharp(bytes).metadata();
  return [width, height];
}

/**
 * sharp has no HEVC encoder, so these were made from `quarters` with libheif's `heif-enc -q 90`. photo.heic is 128 by
 * 64, in Display P3, with a GPS position. transparent.heic is 128 by 64. tile.heic is 64 by 64.
 */
export const heic = (name) => readFileSync(new URL(`fixtures/${name}.heic`, import.meta.url));

const numbers = (bytes, ...values) =>
  Buffer.concat(values.map((value) => Buffer.from(value.toString(16).padStart(2 * bytes, "0"), "hex")));

function box(type, ...parts) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  return Buffer.concat([numbers(4, body.length + 8), Buffer.from(type), body]);
}

/**
 * A HEIC built as an iPhone builds it: a grid of tiles that is cropped to its size, and turned anticlockwise by
 * `turns`. Each tile is tile.heic. With `afterAnother`, a single tile comes before the grid as a picture of its own.
 */
export function tiledHeic(width, height, { turns = 0, brand = "heic", afterAnother = false } = {}) {
  const source = heic("tile");
  const boxOf = (type) =>
    source.subarray(source.indexOf(type) - 4).subarray(0, source.readUInt32BE(source.indexOf(type) - 4));
  const [columns, rows] = [width, height].map((side) => Math.ceil(side / 64));
  const tile = boxOf("mdat").subarray(8);
  const grid = Buffer.concat([numbers(1, 0, 0, rows - 1, columns - 1), numbers(2, width, height)]);
  const gridId = afterAnother ? 2 : 1;
  const ids = Array.from({ length: gridId + columns * rows }, (_, index) => index + 1);
  const ftyp = box("ftyp", brand, numbers(4, 0), "mif1heic");
  const place = (id, start) => (id === gridId ? [start + tile.length, grid.length] : [start, tile.length]);
  const meta = (start) =>
    box(
      "meta",
      numbers(4, 0),
      boxOf("hdlr"),
      box("pitm", numbers(4, 0), numbers(2, gridId)),
      box(
        "iloc",
        numbers(4, 0),
        numbers(2, 0x4400, ids.length),
        ...ids.flatMap((id) => [numbers(2, id, 0, 1), numbers(4, ...place(id, start))]),
      ),
      box(
        "iinf",
        numbers(4, 0),
        numbers(2, ids.length),
        ...ids.map((id) =>
          box("infe", numbers(1, 2, 0, 0, id > gridId ? 1 : 0), numbers(2, id, 0), id === gridId ? "grid\0" : "hvc1\0"),
        ),
      ),
      box("iref", numbers(4, 0), box("dimg", numbers(2, gridId, columns * rows, ...ids.slice(gridId)))),
      box(
        "iprp",
        box("ipco", boxOf("hvcC"), boxOf("ispe"), box("ispe", numbers(4, 0, width, height)), box("irot", [turns])),
        box(
          "ipma",
          numbers(4, 0, ids.length),
          ...ids.flatMap((id) => [numbers(2, id), id === gridId ? [2, 3, 0x84] : [2, 0x81, 2]]),
        ),
      ),
    );
  return Buffer.concat([ftyp, meta(ftyp.length + meta(0).length + 8), box("mdat", tile, grid)]);
}
