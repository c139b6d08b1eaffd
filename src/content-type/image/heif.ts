// HEIC and AVIF. ISO/IEC 23008-12, sections 6.5 and 9.3
import { type Box, findBox, readBox, readContent, WHOLE_FILE } from "../containers/boxes.js";
import { NOTHING, type RangeReader } from "../ranges.js";
import type { ImageSize } from "../traits.js";
import { type SizeReader, upright } from "./size.js";

const MOST_ASSOCIATIONS = 256 * 1024;

/** The properties that say how a picture is shown, with how much of each is read. */
const lengthOfProperty = new Map([
  ["ispe", 12],
  ["clap", 32],
  ["irot", 1],
  ["imir", 1],
  ["colr", 8],
]);

export interface Property {
  name: string;
  content: Buffer;
}

export interface Properties {
  /** Those of the primary image, in the order in which they apply. */
  primary: Property[];
  all: Property[];
}

interface ItemProperties {
  properties: (Property | undefined)[];
  associations: Buffer[];
}

/** A file holds many images: tiles, thumbnails, depth maps. The primary one counts, which may be a grid of tiles. */
export function* readHeif(): SizeReader {
  const first = yield* findBox(WHOLE_FILE, "meta moov");
  // A sequence need not have a still image.
  const ofTrack = first?.name === "moov" ? yield* readTrackSize(first) : undefined;
  const meta = first?.name === "moov" ? yield* findBox(WHOLE_FILE, "meta", first.end) : first;
  if (!meta) return ofTrack;
  const size = transform((yield* readProperties(meta)).primary);
  return size ?? ofTrack ?? (yield* readTrackSize(yield* findBox(WHOLE_FILE, "moov", meta.end)));
}

export function* readProperties(meta: Box): RangeReader<Properties> {
  let primary: number | undefined;
  let items: ItemProperties | undefined;
  for (let box = yield* readBox(meta, meta.start + 4); box; box = yield* readBox(meta, box.end)) {
    if (box.name === "iprp") items ??= yield* readItemProperties(box);
    if (box.name !== "pitm") continue;
    const content = yield* readContent(box, 8);
    const idSize = content[0] === 0 ? 2 : 4;
    if (content.length >= 4 + idSize) primary = content.readUIntBE(4, idSize);
  }
  const indexes = items?.associations.flatMap((table) => associatedWith(table, primary)) ?? [];
  const all = items?.properties ?? [];
  return { primary: indexes.flatMap((index) => all[index - 1] ?? []), all: all.flatMap((property) => property ?? []) };
}

function* readItemProperties(parent: Box): RangeReader<ItemProperties> {
  const properties: ItemProperties["properties"] = [];
  const associations: Buffer[] = [];
  for (let box = yield* readBox(parent); box; box = yield* readBox(parent, box.end)) {
    // There is at most one table for each of two versions and two widths.
    if (box.name === "ipma" && associations.length < 4) associations.push(yield* readContent(box, MOST_ASSOCIATIONS));
    if (box.name !== "ipco") continue;
    for (let inner = yield* readBox(box); inner; inner = yield* readBox(box, inner.end)) {
      const length = lengthOfProperty.get(inner.name);
      const content = length ? yield* readContent(inner, length) : NOTHING;
      properties.push(content.length === length ? { name: inner.name, content } : undefined);
    }
  }
  return { properties, associations };
}

/** The places of an item's properties, counted from 1, in the order in which they apply. */
function associatedWith(table: Buffer, item: number | undefined): number[] {
  const idSize = table[0] === 0 ? 2 : 4;
  const indexSize = (table[3] ?? 0) & 1 ? 2 : 1;
  for (let at = 8; at + idSize < table.length; ) {
    const start = at + idSize + 1;
    const length = table.readUInt8(at + idSize);
    const end = start + length * indexSize;
    if (end <= table.length && table.readUIntBE(at, idSize) === item) {
      // The top bit marks a property as essential.
      return Array.from(
        { length },
        (_, i) => table.readUIntBE(start + i * indexSize, indexSize) % 2 ** (8 * indexSize - 1),
      );
    }
    at = end;
  }
  return [];
}

/** These boxes alone turn a HEIF image. Its EXIF orientation only repeats them. */
function transform(properties: Property[]): ImageSize | undefined {
  const extent = properties.find(({ name }) => name === "ispe")?.content;
  if (!extent) return undefined;
  let [width, height] = [extent.readUInt32BE(4), extent.readUInt32BE(8)];
  for (const { name, content } of properties) {
    if (name === "irot" && content.readUInt8(0) & 1) [width, height] = [height, width];
    if (name === "clap") [width, height] = [crop(width, content, 0), crop(height, content, 8)];
  }
  return upright(width, height);
}

/** The clean aperture gives each side as a fraction. */
function crop(side: number, aperture: Buffer, at: number): number {
  return Math.min(side, Math.round(aperture.readUInt32BE(at) / aperture.readUInt32BE(at + 4)) || side);
}

/** A track's header ends in a matrix and the size, all in fixed point. A quarter turn has zeros on its diagonal. */
function* readTrackSize(movie: Box | undefined): SizeReader {
  const header = yield* findBox(yield* findBox(movie, "trak"), "tkhd");
  const content = header ? yield* readContent(header, 96) : NOTHING;
  const matrix = content[0] === 0 ? 40 : 52;
  if (content.length < matrix + 44) return undefined;
  const isTurned = content.readInt32BE(matrix) === 0 && content.readInt32BE(matrix + 4) !== 0;
  return upright(content.readUInt16BE(matrix + 36), content.readUInt16BE(matrix + 40), isTurned ? 6 : 1);
}
