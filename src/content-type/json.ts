import { parsesAsJson } from "../base/unicode.js";

// In characters, so that the same part of a file is judged in every encoding: a head of UTF-32 holds 1,023.
const SAMPLE = 1000;

// With what editors and Python add to JSON: comments, NaN and Infinity.
const token =
  /[\s{}[\]:,]+|"(?:[^"\\\r\n]|\\.)*"|-?(?:\d[\d.eE+-]*|Infinity)|true|false|null|NaN|\/\/.*|\/\*[\s\S]*?\*\//y;
const cutToken = /^(?:"(?:[^"\\\r\n]|\\.)*\\?$|\/\*|[/-]?[a-zIN]{0,7}$)/;

/** Whether a text is JSON. A file that is `named` as JSON stays so despite a slip such as a trailing comma. */
export function isJson(text: string, whole: boolean, named: boolean): boolean {
  const sample = text.slice(0, SAMPLE);
  const isCut = !whole || text.length > SAMPLE;
  // A lone number or string is JSON too, but only a name makes that the likelier reading.
  if (!named) return /^\s*[[{]/.test(sample) && (isCut ? hasOnlyTokens(sample, true) : parsesAsJson(sample));
  if (!isCut && !/^\s*[[{/]/.test(sample)) return parsesAsJson(sample);
  // In Shift JIS, GBK and Big5, a character's second byte can be that of a backslash.
  return hasOnlyTokens(sample, isCut) || hasOnlyTokens(sample.replace(/[\x81-\xfe]\\/g, "__"), isCut);
}

function hasOnlyTokens(sample: string, isCut: boolean): boolean {
  let end = 0;
  token.lastIndex = 0;
  while (token.test(sample)) end = token.lastIndex;
  return isCut ? cutToken.test(sample.slice(end)) : end === sample.length;
}
