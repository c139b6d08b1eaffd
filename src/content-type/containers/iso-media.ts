import type { RangeReader, Walk } from "../ranges.js";
import { type Box, findBox, readContent, WHOLE_FILE } from "./boxes.js";

/** The first match wins, since a file lists general brands beside its own. https://mp4ra.org/registered-types/brands */
const typeOfBrand: readonly (readonly [RegExp, string])[] = [
  [/^avi[fs]$/, "image/avif"],
  [/^hei[cxms]$/, "image/heic"],
  [/^hev[cxms]$/, "image/heic-sequence"],
  [/^mif[12]$/, "image/heif"],
  [/^msf1$/, "image/heif-sequence"],
  [/^crx $/, "image/x-canon-cr3"],
];

const soundExtensions = ["m4a", "m4b", "f4a", "f4b", "3ga"];

/** MP4 and its relatives, which all begin with an `ftyp` box of brands. */
export function walkIsoMedia(head: Buffer, extension: string): Walk | string {
  const brands = head.toString("latin1", 8, Math.min(head.readUInt32BE(0), 256)).match(/.{4}/gs) ?? [];
  const branded = typeOfBrand.find(([pattern]) => brands.some((brand) => pattern.test(brand)));
  if (branded) return branded[1];
  const major = brands[0] ?? "";
  if (/^(?:M4[ABP]|F4[AB])/.test(major)) return "audio/mp4";

  // Phones and browsers record sound under the same brands as film, so only the tracks can tell. They often come last.
  const video = videoType(major, brands);
  const audio = major.startsWith("3g") && extension.startsWith("3g") ? "audio/3gpp" : "audio/mp4";
  const isNamedAsSound = soundExtensions.includes(extension);
  return {
    candidates: isNamedAsSound ? [audio, video] : [video, audio],
    *read() {
      const kinds = yield* readTrackKinds(isNamedAsSound);
      if (kinds.size === 0 && isNamedAsSound && video === "video/mp4") return audio;
      return kinds.has("soun") && !kinds.has("vide") ? audio : video;
    },
  };
}

function videoType(major: string, brands: readonly string[]): string {
  if (brands.includes("qt  ")) return "video/quicktime";
  return major.startsWith("3g2") ? "video/3gpp2" : major.startsWith("3g") ? "video/3gpp" : "video/mp4";
}

/** Each moov/trak/mdia/hdlr says what its track holds. */
function* readTrackKinds(isNamedAsSound: boolean): RangeReader<Set<string>> {
  const kinds = new Set<string>();
  const movie = yield* findBox(WHOLE_FILE, "moov");
  for (let track = yield* findBox(movie, "trak"); track; track = yield* findBox(movie, "trak", track.end)) {
    const media = yield* findBox(track, "mdia");
    const handler = yield* findBox(media, "hdlr");
    if (!handler) continue;
    const kind = (yield* readContent(handler, 12)).toString("latin1", 8);
    // Podcasts and audiobooks keep their chapters' pictures in a video track.
    if (kind === "vide" && isNamedAsSound && (yield* holdsStills(media, handler.end))) continue;
    if (kinds.add(kind).has("vide")) break;
  }
  return kinds;
}

function* holdsStills(media: Box | undefined, at: number): RangeReader<boolean> {
  const table = yield* findBox(yield* findBox(media, "minf", at), "stbl");
  const descriptions = yield* findBox(table, "stsd");
  return descriptions !== undefined && /jpeg$|png $/.test((yield* readContent(descriptions, 16)).toString("latin1"));
}
