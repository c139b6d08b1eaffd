import { maxPaddingBytes } from "./limits.js";
import { malformed } from "./malformed.js";

const TAB = 0x09;
const LF = 0x0a;
const CR = 0x0d;
const SPACE = 0x20;
const DASH = 0x2d;

/** "undecided" means that the bytes ran out while they still looked like a delimiter. */
export type Verdict = "content" | "undecided" | { readonly end: number; readonly closing: boolean };

/**
 * Recognises the line that ends a part: a line end, two dashes, the boundary, two more dashes if it is the last,
 * optional padding, and a line end. https://www.rfc-editor.org/rfc/rfc2046#section-5.1.1
 *
 * A line that only starts that way is content, so that no file is cut short by something that resembles a boundary.
 */
export class Delimiter {
  /** How many bytes always suffice for a verdict. */
  readonly maxLength: number;
  private readonly needle: Buffer;
  private readonly needleStart: Buffer;
  private readonly lineEndLength: number;

  constructor(boundary: string, lineEnd: "\r\n" | "\n") {
    this.needle = Buffer.from(`${lineEnd}--${boundary}`, "latin1");
    this.needleStart = this.needle.subarray(0, 7);
    this.lineEndLength = lineEnd.length;
    this.maxLength = this.needle.length + "--".length + maxPaddingBytes + "\r\n".length;
  }

  /** The first offset at which a delimiter starts or may start; `bytes.length` if there is none. */
  find(bytes: Buffer, from: number): number {
    const { needle } = this;
    // Node finds up to seven bytes with memchr, at twice the speed, and in most chunks they rule a delimiter out.
    const first = bytes.indexOf(this.needleStart, from);
    for (
      let at = first === -1 ? -1 : bytes.indexOf(needle, first);
      at !== -1;
      at = bytes.indexOf(needle, at + needle.length)
    ) {
      if (this.judgeEnding(bytes, at + needle.length, false) !== "content") return at;
    }
    for (let at = Math.max(from, bytes.length - needle.length + 1); at < bytes.length; at++) {
      if (bytes[at] === needle[0] && this.judge(bytes, at, false, false) !== "content") return at;
    }
    return bytes.length;
  }

  /** With `afterLineEnd`, the leading line end is taken as read. With `final`, no bytes will follow these. */
  judge(bytes: Buffer, from: number, afterLineEnd: boolean, final: boolean): Verdict {
    let at = from;
    for (let index = afterLineEnd ? this.lineEndLength : 0; index < this.needle.length; index++, at++) {
      if (at === bytes.length) return "undecided";
      if (bytes[at] !== this.needle[index]) return "content";
    }
    return this.judgeEnding(bytes, at, final);
  }

  private judgeEnding(bytes: Buffer, from: number, final: boolean): Verdict {
    if (bytes[from] === DASH && from + 1 === bytes.length) return "undecided";
    const closing = bytes[from] === DASH && bytes[from + 1] === DASH;
    const paddingStart = closing ? from + 2 : from;
    let at = paddingStart;
    while (bytes[at] === SPACE || bytes[at] === TAB) {
      if (++at - paddingStart > maxPaddingBytes) {
        throw malformed(`A boundary is followed by more than ${maxPaddingBytes} spaces.`, { limit: maxPaddingBytes });
      }
    }
    if (bytes[at] === CR) at++;
    if (at === bytes.length) return closing && final ? { end: at, closing } : "undecided";
    return bytes[at] === LF ? { end: at + 1, closing } : "content";
  }
}
