import { nameOf, typeOf } from "./form.js";
import { readFile } from "./read-file.js";
import type { StreamedBody } from "./send-stream.js";
import type { FormEntry, FormFile } from "./types.js";

export interface Multipart extends StreamedBody {
  contentType: string;
}

/** FormData takes only Blobs, and says nothing of how much has been sent. */
export function encodeMultipart(entries: FormEntry[]): Multipart {
  const boundary = `claimcheck-${crypto.randomUUID()}`;
  const encode = (text: string): Uint8Array => new TextEncoder().encode(text);
  const pieces = entries.flatMap(([name, value]): (Uint8Array | FormFile)[] => {
    const head = `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(name)}`;
    if (typeof value === "string") return [encode(`${head}\r\n\r\n${value}\r\n`)];
    const type = `Content-Type: ${typeOf(value)}`;
    return [encode(`${head}; ${filenameOf(value)}\r\n${type}\r\n\r\n`), value, encode("\r\n")];
  });
  const end = encode(`--${boundary}--\r\n`);
  const length = pieces.reduce(
    (sum, piece) => sum + ("stream" in piece ? (piece.size ?? NaN) : piece.length),
    end.length,
  );
  return {
    contentType: `multipart/form-data; boundary=${boundary}`,
    length: Number.isNaN(length) ? undefined : length,
    parts: chunksOf(pieces),
    end,
  };
}

/** A server takes some "%" in a plain name for escapes, so such a name is also sent in the form that has no doubt. */
function filenameOf(file: FormFile): string {
  const name = nameOf(file);
  if (!name.includes("%")) return `filename=${quoted(name)}`;
  const escaped = [...new TextEncoder().encode(name)].map((byte) => `%${byte.toString(16).padStart(2, "0")}`);
  return `filename=${quoted(name)}; filename*=utf-8''${escaped.join("")}`;
}

/** As browsers do: https://html.spec.whatwg.org/multipage/form-control-infrastructure.html#multipart-form-data */
function quoted(name: string): string {
  return `"${name.replace(/["\r\n]/g, encodeURIComponent)}"`;
}

async function* chunksOf(pieces: (Uint8Array | FormFile)[]): AsyncGenerator<Uint8Array, void> {
  for (const piece of pieces) {
    if ("stream" in piece) yield* readFile(piece);
    else yield piece;
  }
}
