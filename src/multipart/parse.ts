import { ClaimcheckError } from "../base/errors.js";
import { quote } from "../base/text.js";
import type { FormPart } from "../uploads/intake/form-part.js";
import { isNamelessFile } from "./binary.js";
import { parseMultipartType, parseRequestType } from "./content-type.js";
import { type FormCharset, readCharsetField } from "./form-charset.js";
import { maxParts } from "./limits.js";
import { malformed } from "./malformed.js";
import { fieldNameOf } from "./names.js";
import { PartBody } from "./part-body.js";
import { parsePartHeaders } from "./part-headers.js";
import { PartReader } from "./part-reader.js";
import { transferDecoderFor } from "./transfer-encoding.js";
import { WirePart } from "./wire-part.js";

export { maxFieldNameBytes, maxHeaderBytes, maxParts } from "./limits.js";

interface Form {
  readonly charset: FormCharset;
  partCount: number;
}

/**
 * Reads a multipart/form-data body as a sequence of parts. A wrong Content-Type throws at once.
 *
 * `chunks` is read only on demand and is never closed, so the caller can drain it after a refusal. Its errors come out
 * unchanged. Content is handed on as views of its chunks, which must therefore not be reused.
 */
export function parseMultipart(
  contentType: string | null | undefined,
  chunks: AsyncIterable<Buffer>,
): AsyncGenerator<FormPart, void> {
  const { boundary, charset } = parseRequestType(contentType);
  return partsOf(new PartReader(boundary, chunks), {
    charset: { ofRequest: charset, ofField: undefined },
    partCount: 0,
  });
}

/** `listName` is the field whose nested list of files is being read. */
async function* partsOf(reader: PartReader, form: Form, listName?: string): AsyncGenerator<FormPart, void> {
  let name: string | undefined;
  for (;;) {
    const lines = reader.splitter.nextHeaders();
    if (lines === "closed") return;
    if (lines === "more") {
      await reader.pull(name);
      continue;
    }
    if (++form.partCount > maxParts) {
      throw new ClaimcheckError("TOO_MANY_PARTS", `The request has more than ${maxParts} parts.`, { limit: maxParts });
    }
    const headers = parsePartHeaders(lines, form.partCount);
    name = listName ?? fieldNameOf(headers.disposition, form.charset, form.partCount);
    const body = new PartBody(reader, name, transferDecoderFor(headers.transferEncoding, name));
    const part = new WirePart(name, body, headers, form.charset);
    try {
      if (headers.mediaType === "multipart/mixed" && !part.sentFilename) {
        // The older way to send several files in one field. https://www.rfc-editor.org/rfc/rfc7578#section-4.3
        if (listName !== undefined)
          throw malformed(`The field ${quote(name)} has a list inside a list.`, { field: name });
        yield* partsOf(new PartReader(parseMultipartType(headers.contentType ?? "").boundary, body), form, name);
        continue;
      }
      if (part.sentFilename === undefined)
        part.isFile = listName !== undefined || (await isNamelessFile(headers, body));
      if (name === "_charset_" && part.filename === undefined) {
        form.charset.ofField = (await readCharsetField(body)) ?? form.charset.ofField;
      } else {
        // Browsers send an empty name for a file input left empty; FormData in Node sends none.
        const noFileChosen = part.filename === "" && (await body.peek(1)).length === 0;
        if (!noFileChosen) yield part;
      }
    } finally {
      body.pass();
    }
  }
}
