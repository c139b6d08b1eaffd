export type Parameters = ReadonlyMap<string, string>;

const parameterName = /[; \t]*([^=;]*)(=[ \t]*)?/y;
const bareValue = /([^;]*)/y;

/** Go, Java and curl before 7.81 put a backslash before quotes and backslashes, as mail does. */
const escapedString = /"((?:[^"\\]|\\["\\])*)"[ \t]*(?=;|$)/y;

/** Browsers leave backslashes alone (C:\new), and hand-written clients leave quotes alone too. */
const literalString = /"(.*?)"[ \t]*(?=;|$)/sy;

/** Unlike `String.trim`, this keeps 0xA0, which ends the UTF-8 of "à". */
export function trimBlanks(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && (text[start] === " " || text[start] === "\t")) start++;
  while (end > start && (text[end - 1] === " " || text[end - 1] === "\t")) end--;
  return text.slice(start, end);
}

/** What precedes the parameters, in lower case. */
export function leadingValue(header: string): string {
  return trimBlanks(header.slice(0, leadingLength(header))).toLowerCase();
}

/** By lower-case name. Undefined if a quote is never closed, or one name is given two values. */
export function parseParameters(header: string): Parameters | undefined {
  return parseWith(header, escapedString) ?? parseWith(header, literalString);
}

/** A comma ends it too, as in the examples of https://www.rfc-editor.org/rfc/rfc1867#section-6 */
function leadingLength(header: string): number {
  const end = header.search(/[;,]/);
  return end === -1 ? header.length : end;
}

function parseWith(header: string, quotedString: RegExp): Parameters | undefined {
  const parameters = new Map<string, string>();
  let at = leadingLength(header) + 1;
  while (at < header.length) {
    parameterName.lastIndex = at;
    const [, rawName = "", equals] = parameterName.exec(header) ?? [];
    at = parameterName.lastIndex;
    if (!equals) continue;

    const pattern = header[at] === '"' ? quotedString : bareValue;
    pattern.lastIndex = at;
    let value = pattern.exec(header)?.[1];
    if (value === undefined) return undefined;
    at = pattern.lastIndex;
    if (pattern === bareValue) value = trimBlanks(value);
    if (pattern === escapedString && value.includes("\\")) value = value.replace(/\\(.)/g, "$1");

    const name = trimBlanks(rawName).toLowerCase();
    if ((parameters.get(name) ?? value) !== value) return undefined;
    parameters.set(name, value);
  }
  return parameters;
}
