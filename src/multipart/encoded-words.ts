import { decoderFor } from "./charsets.js";
import { byteOfHex } from "./transfer-encoding.js";

const word = /=\?([\w.:-]{1,40})(?:\*[a-z-]{1,40})?\?([bq])\?([!->@-~]*)\?=/gi;
const adjacentWords = new RegExp(`${word.source}(?:[ \\t]*${word.source})*`, "gi");

/** More than the longest file name needs. Each word may cost a new decoder, so their number is bounded. */
const maxWords = 64;

/**
 * Decodes names such as `=?utf-8?B?w7w=?=`, which .NET and mail libraries send. Words that cannot be decoded stay as
 * they are. https://www.rfc-editor.org/rfc/rfc2047#section-2
 */
export function decodeEncodedWords(text: string): string {
  if ((text.match(word)?.length ?? 0) > maxWords) return text;
  let failed = false;
  return text.replace(adjacentWords, (words) => {
    // Each unknown charset costs an exception, so one failure ends the attempt.
    const decoded = failed ? undefined : decodeAdjacent(words);
    failed = decoded === undefined;
    return decoded ?? words;
  });
}

/** Neighbours in one charset are joined as bytes, because some encoders split a character between two words. */
function decodeAdjacent(words: string): string | undefined {
  const runs: { charset: string; pieces: Buffer[] }[] = [];
  for (const [, charset = "", encoding = "", payload = ""] of words.matchAll(word)) {
    const bytes = encoding.toLowerCase() === "b" ? Buffer.from(payload, "base64") : decodeQ(payload);
    const last = runs.at(-1);
    if (last?.charset === charset.toLowerCase()) last.pieces.push(bytes);
    else runs.push({ charset: charset.toLowerCase(), pieces: [bytes] });
  }
  let text = "";
  for (const { charset, pieces } of runs) {
    const decoded = decoderFor(charset)?.(Buffer.concat(pieces));
    if (decoded === undefined) return undefined;
    text += decoded;
  }
  return text;
}

function decodeQ(payload: string): Buffer {
  const bytes = payload.replaceAll("_", " ").replace(/=([\da-f]{2})/gi, (_, hex: string) => byteOfHex(hex));
  return Buffer.from(bytes, "latin1");
}
