// biome-ignore-all lint/suspicious/noControlCharactersInRegex: the codecs' marks are binary
import { narrow } from "../names.js";
import type { RangeReader } from "../ranges.js";

const videoCodec = /^(?:\x80theora|\x80daala|\x01video|OVP80|BBCD)/;
const audioCodec = /^(?:\x01vorbis|OpusHead|\x7fFLAC|fLaC|Speex|\x01audio|CELT|PCM )/;

/** Each stream's first page names its codec, and all of those come first. https://www.rfc-editor.org/rfc/rfc3533 */
export function* readOgg(extension: string): RangeReader {
  let hasAudio = false;
  for (let start = 0; ; ) {
    const page = yield { start, length: 27 + 255 + 8 };
    const beginsStream = start === 0 || (page.toString("latin1", 0, 4) === "OggS" && (page[5] ?? 0) & 2);
    if (page.length < 27 || !beginsStream) break;
    const body = 27 + page.readUInt8(26);
    const packet = page.toString("latin1", body, body + 8);
    if (videoCodec.test(packet)) return "video/ogg";
    hasAudio ||= audioCodec.test(packet);
    start += page.subarray(27, body).reduce((sum, segment) => sum + segment, body);
  }
  return hasAudio ? "audio/ogg" : (narrow(extension, ["ogg", "oga", "opus", "spx", "ogv", "ogm"]) ?? "application/ogg");
}
