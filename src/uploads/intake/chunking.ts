import { ClaimcheckError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import type { FormPart } from "./form-part.js";

// A widget that cuts a file into chunks takes any 2xx for success, so each piece would be stored as a whole file.

const advice = "Turn chunking off and send each file whole, or use a tus client with /uploads/tus.";

/** Names that no application would choose for itself. */
const markers = new Map([
  ["dzuuid", "Dropzone"],
  ["dzchunkindex", "Dropzone"],
  ["resumableChunkNumber", "Resumable.js"],
  ["flowChunkNumber", "Flow.js"],
  ["qqpartindex", "Fine Uploader"],
]);

/** Two whole numbers that place a piece in its file. Either alone may well be the application's own. */
interface Pair {
  sender: string;
  position: string;
  total: string;
  /** The total is the file's size, not the number of its chunks. */
  inBytes?: boolean;
  /** The field whose JSON holds the two. */
  within?: string;
}

const byHand = "hand-written uploaders";

const fieldPairs: Pair[] = [
  { sender: "Plupload and WebUploader", position: "chunk", total: "chunks" },
  { sender: "Plupload", position: "offset", total: "total", inBytes: true },
  { sender: "ng-file-upload", position: "_chunkNumber", total: "_totalSize", inBytes: true },
  { sender: "simple-uploader.js", position: "chunkNumber", total: "totalChunks" },
  { sender: "Syncfusion Uploader", position: "chunk-index", total: "total-chunk" },
  { sender: "Bootstrap FileInput", position: "chunkIndex", total: "chunkCount" },
  { sender: "Kendo UI Upload", position: "chunkIndex", total: "totalChunks", within: "metadata" },
  { sender: "DevExtreme FileUploader", position: "Index", total: "TotalCount", within: "chunkMetadata" },
  { sender: byHand, position: "chunkIndex", total: "totalChunks" },
  { sender: byHand, position: "chunk_index", total: "total_chunks" },
];

const headerPairs: Pair[] = [
  { sender: "huge-uploader", position: "uploader-chunk-number", total: "uploader-chunks-total" },
  { sender: byHand, position: "x-chunk-index", total: "x-total-chunks" },
];

const namesOf = ({ position, total, within }: Pair): string[] => (within ? [within] : [position, total]);
const watched = new Set(fieldPairs.flatMap(namesOf));

/** More than any widget puts in one of these fields. */
const maxMarkBytes = 4096;

interface Values {
  get(name: string): string | null | undefined;
}

/** Refuses a request whose headers or query say that its body is only a piece of a file. */
export function assertWholeFile(headers: Values, query: URLSearchParams): void {
  const size = wholeNumber(headers.get("content-length"));
  const range = headers.get("content-range");
  if (range && !isWholeRange(range)) throw headerRefusal("Content-Range", "jQuery File Upload, UpChunk and Uploady");
  if (headers.get("tus-resumable")) {
    throw new ClaimcheckError("INVALID_INPUT", "This route does not speak tus. Point the client at /uploads/tus.");
  }
  // Neither header is enough by being there: a sender may announce the length of a file that it sends whole.
  if (wholeNumber(headers.get("upload-offset")) > 0) throw headerRefusal("Upload-Offset", "FilePond");
  if (wholeNumber(headers.get("upload-length")) > size) throw headerRefusal("Upload-Length", "FilePond");
  if (headers.get("upload-complete") === "?0") throw headerRefusal("Upload-Complete", "resumable HTTP uploads");
  if (headers.get("upload-incomplete") === "?1") throw headerRefusal("Upload-Incomplete", "resumable HTTP uploads");

  const inHeaders = headerPairs.find((pair) => isPiece(pair, headers, size));
  if (inHeaders) throw headerRefusal(inHeaders.total, inHeaders.sender);
  for (const name of query.keys()) {
    const sender =
      markers.get(name) ?? fieldPairs.find((pair) => pair.total === name && isPiece(pair, query, size))?.sender;
    if (sender) throw new ClaimcheckError("INVALID_INPUT", sentence(`query parameter ${quote(name)}`, sender));
  }
}

/** FilePond opens a chunked upload with a form that has an Upload-Length and no file, however small the file is. */
export async function* requireAnnouncedFile(parts: AsyncIterable<FormPart>): AsyncGenerator<FormPart, void> {
  let hasFile = false;
  for await (const part of parts) {
    hasFile ||= part.filename !== undefined;
    yield part;
  }
  if (!hasFile) throw headerRefusal("Upload-Length", "FilePond");
}

/** Watches the fields of one form for the marks of a chunk. */
export class ChunkWatch {
  private readonly values = new Map<string, string>();

  /** Fields that a policy declares are the application's own, whatever they are called. */
  constructor(private readonly isDeclared: (name: string) => boolean) {}

  /** Refuses a field whose name alone marks a chunk. */
  checkName(name: string): void {
    const sender = markers.get(name);
    if (sender) throw fieldRefusal(name, sender);
  }

  note(name: string, bytes: Buffer): void {
    if (!watched.has(name) || bytes.length > maxMarkBytes) return;
    this.values.set(name, bytes.toString());
    this.check(Number.NaN);
  }

  /** For a field that the policy skips, which marks a chunk all the same. */
  async noteSkipped(part: FormPart): Promise<void> {
    if (!watched.has(part.name) || part.filename !== undefined) return;
    let bytes = Buffer.alloc(0);
    for await (const piece of part.body) {
      bytes = Buffer.concat([bytes, piece]);
      if (bytes.length > maxMarkBytes) return;
    }
    this.note(part.name, bytes);
  }

  /** `size` is the file's, or NaN while it is unknown. */
  check(size: number): void {
    if (this.values.size === 0) return;
    const pair = fieldPairs.find((each) => isPiece(each, this.values, size) && !namesOf(each).every(this.isDeclared));
    if (pair) throw fieldRefusal(pair.within ?? pair.total, pair.sender);
  }
}

/** A file that fits one chunk is whole. Some senders count chunks from 0, and some from 1. */
function isPiece(pair: Pair, values: Values, size: number): boolean {
  const source = pair.within ? membersOf(values.get(pair.within)) : values;
  const [position, total] = [wholeNumber(source.get(pair.position)), wholeNumber(source.get(pair.total))];
  return pair.inBytes ? size < total && position + size <= total : total > 1 && position <= total;
}

function membersOf(json: string | null | undefined): Values {
  try {
    const members = JSON.parse(json ?? "{}") ?? {};
    return { get: (name) => JSON.stringify(members[name]) };
  } catch {
    return new Map();
  }
}

/** NaN, with which every comparison fails, for anything else. */
function wholeNumber(text: string | null | undefined): number {
  return text && /^\d{1,15}$/.test(text) ? Number(text) : Number.NaN;
}

function isWholeRange(range: string): boolean {
  const [, last, size] = /^bytes 0-(\d+)\/(\d+)$/.exec(range) ?? [];
  return Number(last) + 1 === Number(size);
}

function headerRefusal(name: string, sender: string): ClaimcheckError {
  return new ClaimcheckError("INVALID_INPUT", sentence(`${name} header`, sender));
}

function fieldRefusal(field: string, sender: string): ClaimcheckError {
  return new ClaimcheckError("UNEXPECTED_FIELD", sentence(`field ${quote(field)}`, sender), { field });
}

function sentence(mark: string, sender: string): string {
  return `The ${mark} marks a file that comes in chunks, as from ${sender}. ${advice}`;
}
