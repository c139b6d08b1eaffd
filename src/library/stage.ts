import type { Readable } from "node:stream";
import { types } from "node:util";
import { termsFor } from "../access/rules.js";
import { ClaimcheckError } from "../base/errors.js";
import { essence } from "../base/text.js";
import type { Service } from "../service/service.js";
import { checkKey, invalidInput, type Tenancy } from "../uploads/input.js";
import { checkNotes } from "../uploads/intake/notes.js";
import { stageFile } from "../uploads/intake/stage.js";
import { maxTextBytes } from "../uploads/policy.js";
import type { FormField, Metadata, Upload } from "../uploads/upload.js";

export type StageSource = AsyncIterable<Uint8Array> | ReadableStream<Uint8Array> | Uint8Array | ArrayBuffer | Blob;

export interface StageMeta extends Tenancy {
  /** Only a File brings its own. */
  filename?: string | undefined;
  /** "file" unless given. Under a policy with fields, it must be one of its file fields. */
  formField?: string | undefined;
  owner?: string | null | undefined;
  /** "default" unless given. */
  policy?: string | undefined;
  fields?: readonly FormField[] | undefined;
  /** The application's own notes: a JSON object of at most 8 KiB. */
  metadata?: Metadata | undefined;
  /** The date that the upload shows, for a file that is older than its arrival. Nothing expires by it. */
  createdAt?: Date | undefined;
}

/** Bytes that are already in memory go in by pieces, as a stream's do, so that no second copy of them is held. */
const pieceSize = 256 * 1024;

export async function stage(service: Service, source: StageSource, meta: StageMeta | undefined): Promise<Upload> {
  const chunks = chunksOf(source);
  const node = source as Partial<Readable>;
  // The stream may fail before it is first read. Reading it then throws that error, so it is not lost here.
  node.on?.("error", () => {});
  try {
    const { name, type } = (isBlob(source) ? source : {}) as Partial<File>;
    const filename = meta?.filename ?? name;
    if (typeof filename !== "string") throw invalidInput("filename", "must be text");
    const terms = { ...termsFor({ kind: "backend" }, meta ?? {}, service.policies), knownSize: sizeOf(source) };
    const file = {
      name: checkKey("formField", meta?.formField ?? "file"),
      filename,
      declaredType: essence(type) || undefined,
      body: copies(chunks, source),
    };
    return await stageFile(service, terms, file, checkFields(meta?.fields ?? []), checkNotes(meta ?? {}));
  } finally {
    node.destroy?.();
  }
}

function chunksOf(source: StageSource): AsyncIterable<Uint8Array> | Iterable<Uint8Array> {
  if (types.isUint8Array(source)) return pieces(source);
  if (types.isArrayBuffer(source)) return pieces(new Uint8Array(source));
  if (isBlob(source)) return source.stream();
  if (typeof source?.[Symbol.asyncIterator] === "function") return source;
  throw invalidInput("source", "must be a stream of bytes, a Buffer, a Blob or a File");
}

function sizeOf(source: StageSource): number | undefined {
  if (types.isUint8Array(source) || types.isArrayBuffer(source)) return source.byteLength;
  return isBlob(source) && Number.isSafeInteger(source.size) ? source.size : undefined;
}

/** By shape, since GraphQL Yoga and others bring a File class of their own. */
function isBlob(source: unknown): source is Blob {
  const { stream, arrayBuffer } = (source ?? {}) as Partial<Blob>;
  return typeof stream === "function" && typeof arrayBuffer === "function";
}

function* pieces(bytes: Uint8Array): Generator<Uint8Array> {
  for (let start = 0; start < bytes.length; start += pieceSize) yield bytes.subarray(start, start + pieceSize);
}

/** Chunks wait in a write batch, and a source of the caller's may reuse its buffer meanwhile. */
async function* copies(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  source: object,
): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) yield Buffer.from(chunk);
  // A request over HTTP/2 ends like any other when its stream is cancelled.
  if ("aborted" in source && source.aborted === true) {
    throw new ClaimcheckError("MALFORMED_MULTIPART", "The connection closed before the request ended.");
  }
}

function checkFields(fields: readonly FormField[]): FormField[] {
  if (
    !Array.isArray(fields) ||
    fields.some((field) => typeof field?.name !== "string" || typeof field.value !== "string")
  ) {
    throw invalidInput("fields", "must be a list of { name, value }, both text");
  }
  if (fields.reduce((bytes, { value }) => bytes + Buffer.byteLength(value), 0) > maxTextBytes) {
    throw invalidInput("fields", `must hold at most ${maxTextBytes} bytes of text`);
  }
  return fields.map(({ name, value }) => ({ name, value }));
}
