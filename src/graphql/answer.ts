import { GraphQLError } from "graphql";
import { formatLimit } from "../base/units.js";
import { limits } from "./limits.js";

/** In characters. JSON.stringify holds its whole text on the heap, at up to four times its size. */
const pieceSize = 64 * 1024;

/** JSON that stays text until its piece of the answer is written. Parsed, it can take twenty times the memory. */
export class JsonText {
  constructor(readonly text: string) {}

  toJSON(): unknown {
    return JSON.parse(this.text);
  }
}

export function answerTooLarge(what = formatLimit(limits.answer.bytes), limit = limits.answer.bytes): GraphQLError {
  const advice = "Ask for fewer uploads or fields at a time. Any mutation that has run stays done.";
  return new GraphQLError(`The answer would hold more than ${what}. ${advice}`, { extensions: { limit } });
}

/** Plain data as JSON, or undefined if that takes more than `room` bytes. Only a piece at a time is on the heap. */
export function encodeWithin(room: number, value: unknown): Buffer | undefined {
  const weight = weightOf(value);
  if (weight > room) return undefined;
  const buffers: Buffer[] = [];
  let [text, size] = ["", 0];
  for (const piece of piecesOf(value, weight)) {
    size += Buffer.byteLength(piece);
    if (size > room) return undefined;
    text += piece;
    if (text.length < pieceSize) continue;
    buffers.push(Buffer.from(text));
    text = "";
  }
  return buffers.length === 0 ? Buffer.from(text) : Buffer.concat([...buffers, Buffer.from(text)]);
}

function* piecesOf(value: unknown, weight = weightOf(value)): Generator<string> {
  if (weight <= pieceSize || typeof value !== "object") return yield JSON.stringify(value) ?? "null";
  const isList = Array.isArray(value);
  let before = isList ? "[" : "{";
  for (const [key, member] of Object.entries(value as object)) {
    if (!isList && member === undefined) continue;
    yield isList ? before : `${before}${JSON.stringify(key)}:`;
    yield* piecesOf(member);
    before = ",";
  }
  yield isList ? "]" : "}";
}

/** The least that a value's JSON can take. */
function weightOf(value: unknown): number {
  if (typeof value === "string") return value.length + 2;
  if (value instanceof JsonText) return value.text.length;
  let weight = 1;
  if (Array.isArray(value)) for (const item of value) weight += weightOf(item) + 1;
  else if (typeof value === "object") {
    for (const key in value) {
      const member = (value as Record<string, unknown>)[key];
      if (member !== undefined) weight += key.length + 4 + weightOf(member);
    }
  }
  return weight;
}
