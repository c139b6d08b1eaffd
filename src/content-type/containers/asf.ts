import { narrow } from "../names.js";
import type { RangeReader } from "../ranges.js";

// The first field of each GUID.
const STREAM_PROPERTIES = 0xb7dc0791;
const AUDIO = 0xf8699e40;
const VIDEO = 0xbc19efc0;

/** Windows Media. Its header is a list of objects, one for each stream, and a film's sound often comes first. */
export function* readAsf(extension: string): RangeReader {
  const header = yield { start: 0, length: 30 };
  const end = header.length < 30 ? 0 : header.readUInt32LE(16);
  let hasAudio = false;
  for (let start = 30; start < end; ) {
    const object = yield { start, length: 28 };
    if (object.length < 28 || object.readUInt32LE(16) < 24) break;
    const stream = object.readUInt32LE(0) === STREAM_PROPERTIES ? object.readUInt32LE(24) : undefined;
    if (stream === VIDEO) return "video/x-ms-asf";
    hasAudio ||= stream === AUDIO;
    start += object.readUInt32LE(16);
  }
  return hasAudio ? "audio/x-ms-asf" : (narrow(extension, ["wma", "wmv", "asf"]) ?? "application/vnd.ms-asf");
}
