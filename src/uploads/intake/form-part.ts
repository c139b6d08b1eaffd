import { ClaimcheckError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import { formatLimit } from "../../base/units.js";

/** One part of a form, as the wire delivers it. Asking for the next part skips what is unread of this one. */
export interface FormPart {
  /** The form field's name. */
  readonly name: string;
  /**
   * The file's name as sent, decoded but not yet made safe to show; undefined for a text field.
   * Like `decode`, it uses the form's charset as known when it is read.
   */
  readonly filename: string | undefined;
  /** The media type the client declared, without parameters. Never trusted. */
  readonly declaredType: string | undefined;
  /** The content, with any transfer encoding undone. It can be read once. */
  readonly body: AsyncIterable<Buffer>;
  /** Decodes this part's content. A `_charset_` field may follow the part, so call this as late as possible. */
  decode(bytes: Buffer, kind?: "text" | "json"): string;
}

/** Reads a part that is small enough to hold. `onChunk` sees each piece, and may refuse it. */
export async function readAtMost(
  part: FormPart,
  limit: number,
  onChunk?: (chunk: Buffer, offset: number) => void,
): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of part.body) {
    if (size + chunk.length > limit) {
      const message = `The field ${quote(part.name)} is larger than ${formatLimit(limit)}.`;
      throw new ClaimcheckError("FIELD_TOO_LARGE", message, { field: part.name, limit });
    }
    onChunk?.(chunk, size);
    size += chunk.length;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
