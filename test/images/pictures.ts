import { readFileSync } from "node:fs";
import { crc32 } from "node:zlib";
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

const boxIn = (file, type) =>
  file.subarray(file.indexOf(type) - 4).subarray(0, file.readUInt32BE(file.indexOf(type) - 4));

const nclx = ([primaries, transfer]) => box("colr", "nclx", numbers(2, primaries, transfer, 6), [0x80]);

/**
 * A HEIC built as an iPhone builds it: a grid of tiles that is cropped to its size, and turned anticlockwise by
 * `turns`. Each tile is tile.heic. With `afterAnother`, a single tile comes before the grid as a picture of its own.
 * `cicp` declares the colours, for the grid or `onTiles`.
 */
export function tiledHeic(width, height, { turns = 0, brand = "heic", afterAnother = false, cicp, onTiles } = {}) {
  const source = heic("tile");
  const boxOf = (type) => boxIn(source, type);
  const [columns, rows] = [width, height].map((side) => Math.ceil(side / 64));
  const tile = boxOf("mdat").subarray(8);
  const grid = Buffer.concat([numbers(1, 0, 0, rows - 1, columns - 1), numbers(2, width, height)]);
  const gridId = afterAnother ? 2 : 1;
  const ids = Array.from({ length: gridId + columns * rows }, (_, index) => index + 1);
  const ftyp = box("ftyp", brand, numbers(4, 0), "mif1heic");
  const place = (id, start) => (id === gridId ? [start + tile.length, grid.length] : [start, tile.length]);
  const listed = (indexes, hasColours) => (cicp && hasColours ? [3, 5, ...indexes] : [2, ...indexes]);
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
        box(
          "ipco",
          boxOf("hvcC"),
          boxOf("ispe"),
          box("ispe", numbers(4, 0, width, height)),
          box("irot", [turns]),
          cicp ? nclx(cicp) : [],
        ),
        box(
          "ipma",
          numbers(4, 0, ids.length),
          ...ids.flatMap((id) => [
            numbers(2, id),
            id === gridId ? listed([3, 0x84], !onTiles) : listed([0x81, 2], onTiles),
          ]),
        ),
      ),
    );
  return Buffer.concat([ftyp, meta(ftyp.length + meta(0).length + 8), box("mdat", tile, grid)]);
}

/**
 * Made from `quarters(64, 32, { transparent: true })` and its mirror image, with libavif's `avifenc --irot 1`. It holds
 * a film, a film of its transparency, and a still.
 */
export const animatedAvif = () => readFileSync(new URL("fixtures/animated.avif", import.meta.url));

/** A film with no still. Its frames are those of these AVIFs or HEICs of 64 by 64, and a track of sound comes first. */
export function film(stills, { wide = false, cicp } = {}) {
  const isAvif = stills[0].includes("av1C");
  const ftyp = box("ftyp", isAvif ? "avis" : "msf1", numbers(4, 0), isAvif ? "msf1avis" : "msf1hevc");
  const frames = stills.map((still) => boxIn(still, "mdat").subarray(8));
  const start = ftyp.length + 8;
  const track = (entry) => {
    const offsets = wide ? box("co64", numbers(4, 0, 1), numbers(8, start)) : box("stco", numbers(4, 0, 1, start));
    const sizes = box("stsz", numbers(4, 0, 0, frames.length, ...frames.map(({ length }) => length)));
    return box("trak", box("mdia", box("minf", box("stbl", box("stsd", numbers(4, 0, 1), entry), sizes, offsets))));
  };
  const described = [
    Buffer.alloc(24),
    numbers(2, 64, 64),
    Buffer.alloc(50),
    boxIn(stills[0], isAvif ? "av1C" : "hvcC"),
  ];
  const picture = box(isAvif ? "av01" : "hvc1", ...described, cicp ? nclx(cicp) : []);
  return Buffer.concat([
    ftyp,
    box("mdat", ...frames),
    box("moov", track(box("mp4a", Buffer.alloc(28))), track(picture)),
  ]);
}

/** One of sharp's AVIFs, with an nclx box for these primaries and this curve. Its pixels stay where they are. */
export function declaring(avif, cicp) {
  const [meta, iprp, ipco, ipma] = ["meta", "iprp", "ipco", "ipma"].map((type) => boxIn(avif, type).subarray(8));
  let count = 0;
  for (let at = 0; at < ipco.length; at += ipco.readUInt32BE(at)) count++;
  const table = box("ipma", ipma.subarray(0, 10), [ipma[10] + 1, count + 1], ipma.subarray(11));
  const at = meta.indexOf("iprp") - 4;
  const properties = box("iprp", box("ipco", ipco, nclx(cicp)), table);
  const renewed = box("meta", meta.subarray(0, at), properties, meta.subarray(at + 8 + iprp.length));
  const file = Buffer.concat([avif, renewed]);
  file.write("free", file.indexOf("meta"));
  return file;
}

export function withChunk(png, name, data) {
  const named = Buffer.concat([Buffer.from(name), Buffer.from(data)]);
  return Buffer.concat([
    png.subarray(0, 33),
    numbers(4, data.length),
    named,
    numbers(4, crc32(named)),
    png.subarray(33),
  ]);
}

/** The header of a PNG of this size, over the pixels of a smaller one. */
export function claimingSize(png, width, height) {
  const changed = Buffer.from(png);
  numbers(4, width, height).copy(changed, 16);
  changed.writeUInt32BE(crc32(changed.subarray(12, 29)), 29);
  return changed;
}

/** A grey progressive JPEG that keeps a decoder busy for minutes, by going over its 36 megapixels in 40,000 scans. */
export function endlessJpeg() {
  const segment = (marker, ...bytes) => Buffer.from([0xff, marker, ...numbers(2, bytes.length + 2), ...bytes]);
  // Each table has one code, a zero bit. It means "no change" in the first, and "16,384 empty blocks" in the second.
  const table = (kind, meaning) => segment(0xc4, kind, 1, ...Buffer.alloc(15), meaning);
  const scan = (from, to, size) => Buffer.concat([segment(0xda, 1, 1, 0, from, to, 0), Buffer.alloc(size)]);
  const blocks = (6144 / 8) ** 2;
  const head = [segment(0xdb, 0, ...Buffer.alloc(64, 1)), segment(0xc2, 8, ...numbers(2, 6144, 6144), 1, 1, 0x11, 0)];
  const scans = [scan(0, 0, blocks / 8), ...Array(40_000).fill(scan(1, 63, 68))];
  return Buffer.concat([numbers(2, 0xffd8), ...head, table(0, 0), table(0x10, 0xe0), ...scans, numbers(2, 0xffd9)]);
}
