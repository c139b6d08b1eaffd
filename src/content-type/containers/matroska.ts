// Matroska and its subset WebM. https://www.rfc-editor.org/rfc/rfc9559, and rfc8794 for the elements' encoding
import { UNKNOWN } from "../known-types.js";
import { type RangeReader, readText } from "../ranges.js";

const [DOC_TYPE, SEGMENT, TRACKS, CLUSTER, TRACK, CODEC] = [0x4282, 0x18538067, 0x1654ae6b, 0x1f43b675, 0xae, 0x86];

/** Chromium calls a recording WebM even in the codecs that WebM lacks, for which it writes Matroska's header. */
const recordedCodec = /^(?:V_(?:VP[89]|AV1|MPEG4\/ISO\/AVC|MPEGH\/ISO\/HEVC)|A_(?:OPUS|VORBIS|AAC|PCM\/))/;

/** `start` and `end` enclose the content. */
interface Element {
  id: number;
  start: number;
  end: number;
}

const WHOLE_FILE: Element = { id: 0, start: 0, end: Number.POSITIVE_INFINITY };

export function* readMatroska(extension: string): RangeReader {
  const header = yield* readElement(WHOLE_FILE, 0);
  const docType = yield* readString(yield* find(header, DOC_TYPE));
  if (docType !== "webm" && docType !== "matroska") return UNKNOWN;

  const tracks = yield* find(yield* find(WHOLE_FILE, SEGMENT, header?.end), TRACKS);
  const codecs: string[] = [];
  for (let track = yield* find(tracks, TRACK); track; track = yield* find(tracks, TRACK, track.end)) {
    codecs.push(yield* readString(yield* find(track, CODEC)));
  }

  const has = (prefix: string) => codecs.some((codec) => codec.startsWith(prefix));
  const isSound = !has("V_") && (has("A_") || extension === "weba" || extension === "mka");
  const isRecording = /^web[am]$/.test(extension) && codecs.every((codec) => recordedCodec.test(codec));
  return `${isSound ? "audio" : "video"}/${isRecording ? "webm" : docType}`;
}

function* find(parent: Element | undefined, id: number, at?: number): RangeReader<Element | undefined> {
  if (!parent) return undefined;
  let element = yield* readElement(parent, at ?? parent.start);
  // Tracks are declared before the first cluster of media.
  while (element && element.id !== id) {
    element = element.id === CLUSTER ? undefined : yield* readElement(parent, element.end);
  }
  return element;
}

/** An ID and a size, each as many bytes long as the place of its first set bit says. */
function* readElement(parent: Element, at: number): RangeReader<Element | undefined> {
  if (at >= parent.end) return undefined;
  const bytes = yield { start: at, length: 12 };
  const widthAt = (offset: number) => Math.clz32(bytes[offset] ?? 0) - 23;
  const idWidth = widthAt(0);
  const sizeWidth = widthAt(idWidth);
  if (idWidth > 4 || sizeWidth > 8 || idWidth + sizeWidth > bytes.length) return undefined;

  const mask = 0xff >> sizeWidth;
  const first = bytes.readUInt8(idWidth) & mask;
  const rest = bytes.subarray(idWidth + 1, idWidth + sizeWidth);
  const size = rest.reduce((sum, byte) => sum * 256 + byte, first);
  // A live recording does not know its size, and sets every bit of it.
  const isOpen = first === mask && rest.every((byte) => byte === 0xff);
  const start = at + idWidth + sizeWidth;
  return { id: bytes.readUIntBE(0, idWidth), start, end: isOpen ? parent.end : Math.min(start + size, parent.end) };
}

function* readString(element: Element | undefined): RangeReader<string> {
  if (!element || element.end <= element.start) return "";
  return (yield* readText(element.start, Math.min(element.end - element.start, 32))).replace(/\0.*/s, "");
}
