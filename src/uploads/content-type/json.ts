// In characters, so that the same part of a file is judged in every encoding: a head of UTF-32 holds 1,023.
const SAMPLE = 1000;

const token = /[\s{}[\]:,]+|"(?:[^"\\\r\n]|\\.)*"|-?\d[\d.eE+-]*|true|false|null/y;
const cutToken = /^(?:"(?:[^"\\\r\n]|\\.)*\\?|-|[a-z]{1,4}|)$/;

/** Parses a short file. Of a longer one, checks that it begins with nothing but JSON's tokens. */
export function isJson(text: string, whole: boolean): boolean {
  if (whole && text.length <= SAMPLE) return parses(text);
  const sample = text.slice(0, SAMPLE);
  let end = 0;
  token.lastIndex = 0;
  while (token.test(sample)) end = token.lastIndex;
  return cutToken.test(sample.slice(end));
}

function parses(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
