// biome-ignore-all lint/suspicious/noControlCharactersInRegex: magic numbers are binary
import { tailMemory } from "./containers/zip.js";
import { typeOfExtension, UNKNOWN } from "./known-types.js";
import { type RangeReader, readText, type Walk } from "./ranges.js";

/** Binary dialects that file-type does not know, by a mark that is proof enough. */
const evident: readonly (readonly [RegExp, string])[] = [
  [/^(?:RIFX|RF64|BW64).{4}WAVE/s, "wav"],
  [/^RIFF.{4}RMID/s, "mid"],
  [/^RIFF.{4}CDXA/s, "mpg"],
  [/^wOFF(?:true|ttcf)/, "woff"],
  [/^wOF2(?:true|ttcf)/, "woff2"],
  [/^glTF\x01\0\0\0/, "glb"],
  [/^07070[12][\dA-Fa-f]{104}/, "cpio"],
  [/^\xabKTX 20\xbb/, "ktx"],
  [/^\x04\0\0\0.{12}\{"files":/s, "asar"],
  [/^PK00PK\x03\x04/, "zip"],
];

/** Dialects whose mark is too slight to go by, unless the name agrees. */
const slight: readonly (readonly [RegExp, string])[] = [
  [/^(?:ADIF|\x56[\xe0-\xff])/, "aac"],
  [/^\x77\x0b/, "ac3"],
  [/^\xff{4}.{2}\0\0/s, "arrow"], // The streaming format.
  [/^[\x02\x08]\0.\0|^\0[\x02\x08]\0/s, "dcm"], // Without the preamble.
  [/^[\x9b\xdb]\xa5/, "doc dot"], // Word for Windows 1 and 2.
  [/^\x09[\0\x02\x04\x08][\x04-\x10]\0/, "xls xlt"], // A worksheet outside any container, as up to Excel 4.
  [/^(?:\x02\x21\x4c|[\x50-\x5f]\x2a\x4d)\x18/, "lz4 zst"], // A legacy frame, or one to be skipped.
  [/^.{60}TEXtREAd/s, "mobi"],
  [/^\0.{3}(?:skip|pnot|uuid)/s, "mov"],
  [/^\0\0.{2}(?:styp|sidx|moof)/s, "mp4 m4v m4a"], // A segment of a stream.
  [/^\0\0\x01[\0\x20\xb0]/, "m4v"], // Video outside any container.
  [/^\0*\0\0\x01[\xb3\xba]/, "mpg mpeg"],
  // Padding, or a recording of a stream that begins inside a frame or a packet.
  [/^\0+\xff[\xe2-\xff]|(\xff[\xe2\xe3\xf2-\xf5\xfa-\xfd])(?:(?:(?!\1).){22,1728}\1){3}/s, "mp3 mp2"],
  [/^.{0,203}?G(?:(?:.{187}G){4}|(?:.{191}G){4}|(?:.{203}G){4})/s, "mts m2ts"],
  [/^(?:IIR[OS]|MMOR)/, "orf"],
  [/^IIU\0/, "rw2"],
  [/^(?:\x4d\x3c\xb2\xa1|\xa1\xb2\x3c\x4d|\x0a\x0d\x0d\x0a)/, "pcap"], // With nanoseconds, or pcapng.
  [/^[\x84\x85\x8c\xc1\xc3]/, "pgp"], // The packet of a session key.
  [/^(?:\x04|\x1b%-12345X.*?)%!/s, "ps eps"], // As sent to a printer.
  [/^\.ra\xfd/, "rm"],
  [/^ZWS/, "swf"],
  [/^\0{1024}/, "tar"], // An empty archive.
  [/^true\0/, "ttf"],
  [/^encrcdsa/, "dmg"],
];

const slightMarks = new Map(slight.flatMap(([mark, names]) => names.split(" ").map((name) => [name, mark] as const)));

/** The type of a binary head, read as Latin-1, that has no signature that file-type knows. */
export function dialectType(head: string, extension: string): string | undefined {
  const format = slightMarks.get(extension)?.test(head) ? extension : evident.find(([mark]) => mark.test(head))?.[1];
  return format && typeOfExtension.get(format);
}

type Otherwise = () => string | Promise<string>;

/** For the formats that have no mark at their start, when the name is theirs. */
export function walkUnsigned(head: Buffer, extension: string, otherwise: Otherwise): Walk | undefined {
  if (extension === "stl" && head.length >= 84) return { read: () => readStl(head, otherwise) };
  if (extension !== "dmg") return undefined;
  return { read: (size) => readDiskImage(size, otherwise), fromEnd: true, memory: tailMemory() };
}

/** A binary STL is 80 free bytes, a count, and 50 bytes for each triangle. */
function* readStl(head: Buffer, otherwise: Otherwise): RangeReader {
  const end = yield { start: 83 + 50 * head.readUInt32LE(80), length: 2 };
  // With bytes to spare, or with the count left at zero, it must not look like anything else.
  const isExact = end.length === 1 && head.readUInt32LE(80) > 0;
  return Promise.resolve(otherwise()).then((type) => {
    const fits = type === UNKNOWN ? end.length > 0 : isExact && !/^application\/x-(?:msdownload|elf|mach)/.test(type);
    return fits ? "model/stl" : type;
  });
}

/** Apple's disk image begins with its data, in any compression, and ends in a trailer of 512 bytes. */
function* readDiskImage(size: number, otherwise: Otherwise): RangeReader {
  const trailer = size > 512 ? yield* readText(size - 512, 4) : "";
  return trailer === "koly" ? "application/x-apple-diskimage" : otherwise();
}
