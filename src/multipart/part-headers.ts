import { quote } from "../base/text.js";
import { malformed } from "./malformed.js";
import { leadingValue, type Parameters, parseParameters, trimBlanks } from "./parameters.js";

/** The three headers that mean something in a form. https://www.rfc-editor.org/rfc/rfc7578#section-4.8 */
export interface PartHeaders {
  /** The parameters of Content-Disposition, one character for each byte. */
  readonly disposition: Parameters | undefined;
  readonly contentType: string | undefined;
  /** The Content-Type without its parameters, if it has the form of a media type. */
  readonly mediaType: string | undefined;
  readonly transferEncoding: string | undefined;
}

/** Two leading dashes are a boundary that came too early, even if it holds a colon. */
const headerName = /^(?!--)([\w!#$%&'*+.^`|~-]+)[ \t]*:/;
const mediaTypeSyntax = /^[\w!#$&^.+-]{1,127}\/[\w!#$&^.+-]{1,127}$/;

export function parsePartHeaders(lines: readonly string[], partNumber: number): PartHeaders {
  const headers = new Map<string, string>();
  for (const line of unfold(lines)) {
    const name = headerName.exec(line)?.[1]?.toLowerCase();
    if (!name) throw malformed(`Part ${partNumber} has ${quote(line)} where a header or a blank line should be.`);
    const value = trimBlanks(line.slice(line.indexOf(":") + 1));
    const earlier = headers.get(name);
    if (earlier === undefined) headers.set(name, value);
    else if (earlier !== value && (name === "content-disposition" || name === "content-transfer-encoding")) {
      throw malformed(`Part ${partNumber} has two ${name} headers that differ.`);
    }
  }
  const contentType = headers.get("content-type");
  const mediaType = leadingValue(contentType ?? "");
  return {
    disposition: parseDisposition(headers.get("content-disposition"), partNumber),
    contentType,
    mediaType: mediaTypeSyntax.test(mediaType) ? mediaType : undefined,
    transferEncoding: headers.get("content-transfer-encoding"),
  };
}

export function charsetOf({ contentType }: PartHeaders): string | undefined {
  return contentType && parseParameters(contentType)?.get("charset");
}

/** A line that starts with a blank continues the one before. https://www.rfc-editor.org/rfc/rfc5322#section-2.2.3 */
function unfold(lines: readonly string[]): string[] {
  const unfolded: string[] = [];
  for (const line of lines) {
    const continues = unfolded.length > 0 && (line[0] === " " || line[0] === "\t");
    unfolded.push(continues ? unfolded.pop() + line : line);
  }
  return unfolded;
}

function parseDisposition(header: string | undefined, partNumber: number): Parameters | undefined {
  if (header === undefined) return undefined;
  const parameters = parseParameters(header);
  if (parameters) return parameters;
  throw malformed(
    `The Content-Disposition of part ${partNumber} has an unclosed quote or a repeated parameter: ${quote(header)}.`,
  );
}
