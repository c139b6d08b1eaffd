import { isAscii, isUtf8 } from "node:buffer";
import { NOTHING } from "./ranges.js";
import { unicodeEncoding } from "./text-sample.js";

/** Finds a text's charset where its bytes prove it. One legacy code page cannot be told from another. */
export class CharsetCheck {
  /** What the head shows by itself. */
  readonly #evident: string | undefined;
  readonly #shiftsToJapanese: boolean;
  #seen: "ascii" | "utf-8" | "other" = "ascii";
  /** The start of a character that the last chunk cut in two. */
  #cut = NOTHING;

  constructor(head: Buffer) {
    this.#evident = unicodeEncoding(head)?.encoding;
    this.push(head);
    this.#shiftsToJapanese = this.#seen === "ascii" && head.includes("\x1b$B");
  }

  push(chunk: Buffer): void {
    if (this.#evident || this.#seen === "other" || (this.#cut.length === 0 && isAscii(chunk))) return;
    const bytes = this.#cut.length === 0 ? chunk : Buffer.concat([this.#cut, chunk]);
    const whole = bytes.subarray(0, wholeLength(bytes));
    this.#cut = whole.length === bytes.length ? NOTHING : Buffer.from(bytes.subarray(whole.length));
    if (!isUtf8(whole)) this.#seen = "other";
    else if (this.#seen === "ascii" && !isAscii(whole)) this.#seen = "utf-8";
  }

  /** ASCII reads the same in every charset that a browser assumes, so it gets none. A cut last character is forgiven. */
  result(): string | undefined {
    if (this.#evident) return this.#evident;
    if (this.#seen === "utf-8") return "utf-8";
    return this.#seen === "ascii" && this.#shiftsToJapanese ? "iso-2022-jp" : undefined;
  }
}

/** The length without a last character that lacks some of its bytes. */
function wholeLength(bytes: Buffer): number {
  for (let back = 1; back <= Math.min(3, bytes.length); back++) {
    // A character's first byte begins with as many ones as the character has bytes; each other byte, with one.
    const ones = Math.clz32(~(bytes.readUInt8(bytes.length - back) << 24));
    if (ones !== 1) return ones > back && ones <= 4 ? bytes.length - back : bytes.length;
  }
  return bytes.length;
}
