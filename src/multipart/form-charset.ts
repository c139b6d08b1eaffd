/** What a form says of its own charset. */
export interface FormCharset {
  /** The `charset` parameter of the request's Content-Type. */
  readonly ofRequest: string | undefined;
  /** The latest `_charset_` field. https://www.rfc-editor.org/rfc/rfc7578#section-4.6 */
  ofField: string | undefined;
}

const maxLabelBytes = 64;

/** Reads a `_charset_` field. A value too long to be a charset is cut, and fails as unknown when text needs it. */
export async function readCharsetField(body: AsyncIterable<Buffer>): Promise<string | undefined> {
  let label = "";
  for await (const piece of body) label += piece.toString("latin1", 0, maxLabelBytes - label.length);
  return label.trim() || undefined;
}
