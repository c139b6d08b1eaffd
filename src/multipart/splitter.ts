import { quote } from "../base/text.js";
import { Delimiter } from "./delimiter.js";
import { maxHeaderBytes, maxPreambleBytes } from "./limits.js";
import { malformed } from "./malformed.js";

const LF = 0x0a;
const noBytes = Buffer.alloc(0);

/**
 * Cuts a multipart body into header lines and content, without any I/O. A method that answers "more" has used up what
 * it could: `push` the next chunk, or call `end`, and ask again. Content comes out as views of the chunks pushed.
 */
export class Splitter {
  section: "preamble" | "headers" | "content" | "epilogue" = "preamble";
  ended = false;

  private bytes: Buffer = noBytes;
  private offset = 0;
  /** The end of the previous chunk, which looked like a delimiter and has turned out to be content. */
  private released: Buffer | undefined;
  private atContentStart = false;
  private partialLine = "";
  private lines: string[] = [];
  private lineBytes = 0;
  /** Known once the first boundary has shown which line ends this body uses. */
  private delimiter!: Delimiter;

  constructor(private readonly boundary: string) {}

  push(chunk: Buffer): void {
    const held = this.offset < this.bytes.length ? this.bytes.subarray(this.offset) : undefined;
    this.bytes = chunk;
    this.offset = 0;
    if (!held) return;
    // Judging the seam alone spares a copy of the chunk, unless a delimiter really does lie across it.
    const seam = Buffer.concat([held, chunk.subarray(0, this.delimiter.maxLength)]);
    if (!this.atContentStart && this.delimiter.judge(seam, 0, false, false) === "content") this.released = held;
    else this.bytes = Buffer.concat([held, chunk]);
  }

  end(): void {
    this.ended = true;
  }

  /** Skips to the next part and returns its header lines, one character for each byte. */
  nextHeaders(): string[] | "more" | "closed" {
    while (this.section === "preamble") if (this.skipPreambleLine() === "more") return "more";
    while (this.section === "content") if (this.nextContent() === "more") return "more";
    if (this.section === "headers") return this.readHeaders();
    this.offset = this.bytes.length;
    return this.ended ? "closed" : "more";
  }

  nextContent(): Buffer | "more" | "done" {
    const { bytes, offset, released, atContentStart } = this;
    if (released) {
      this.released = undefined;
      return released;
    }
    // An empty part may share one line end between its blank line and the delimiter: `body-part` in RFC 2046.
    const verdict = this.delimiter.judge(bytes, offset, atContentStart, this.ended);
    if (verdict === "undecided") return "more";
    this.atContentStart = false;
    if (verdict !== "content") {
      this.offset = verdict.end;
      this.section = verdict.closing ? "epilogue" : "headers";
      return "done";
    }
    this.offset = this.delimiter.find(bytes, offset);
    if (this.offset === offset) return this.nextContent();
    return offset === 0 && this.offset === bytes.length ? bytes : bytes.subarray(offset, this.offset);
  }

  private skipPreambleLine(): "more" | undefined {
    const line = this.readLine() ?? (this.ended ? this.partialLine : undefined);
    if (this.lineBytes > maxPreambleBytes) {
      const where = `the first ${maxPreambleBytes} bytes of the body`;
      throw malformed(`The boundary ${quote(this.boundary)} named in the Content-Type is not in ${where}.`);
    }
    // Text writers in .NET put a byte-order mark first. Taking that line for preamble would lose the first part.
    const text = line?.replace(/^\xef\xbb\xbf/, "").trim();
    const opening = `--${this.boundary}`;
    if (text === `${opening}--`) {
      this.section = "epilogue";
    } else if (text === opening && line?.endsWith("\n")) {
      this.delimiter = new Delimiter(this.boundary, line.endsWith("\r\n") ? "\r\n" : "\n");
      this.section = "headers";
      this.lineBytes = 0;
    } else if (!line?.endsWith("\n")) {
      return "more";
    }
    return undefined;
  }

  private readHeaders(): string[] | "more" {
    for (;;) {
      const line = this.readLine();
      if (line === "\r\n" || line === "\n") break;
      const mayBeBlankLine = line === undefined && this.partialLine === "\r";
      if (this.lineBytes > maxHeaderBytes && !mayBeBlankLine) {
        throw malformed(`A part has more than ${maxHeaderBytes} bytes of headers.`, { limit: maxHeaderBytes });
      }
      if (line === undefined) return "more";
      this.lines.push(line.slice(0, line.endsWith("\r\n") ? -2 : -1));
    }
    const { lines } = this;
    this.lines = [];
    this.lineBytes = 0;
    this.section = "content";
    this.atContentStart = true;
    return lines;
  }

  /** The next line with its line end, or undefined while it is incomplete. */
  private readLine(): string | undefined {
    const lineFeed = this.bytes.indexOf(LF, this.offset);
    const end = lineFeed === -1 ? this.bytes.length : lineFeed + 1;
    const text = this.partialLine + this.bytes.toString("latin1", this.offset, end);
    this.lineBytes += end - this.offset;
    this.offset = end;
    this.partialLine = lineFeed === -1 ? text : "";
    return lineFeed === -1 ? undefined : text;
  }
}
