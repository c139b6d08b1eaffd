import { createHash } from "node:crypto";
import { ClaimcheckError } from "../base/errors.js";
import { quote } from "../base/text.js";

/** What a request says that its body hashes to. */
export interface StatedDigest {
  header: string;
  algorithm: string;
  hex: string;
}

/** By Node's name, which is also tus's, with the bytes of a digest. */
const lengths = new Map(Object.entries({ sha1: 20, sha256: 32, sha512: 64, md5: 16 }));

export const checksumAlgorithms = [...lengths.keys()].join(",");

/**
 * The digests in a request's headers. Those of a whole file count only where the body is the whole file.
 * https://www.rfc-editor.org/rfc/rfc9530 and https://tus.io/protocols/resumable-upload#checksum
 */
export function statedDigests(headers: Headers, { isWholeFile }: { isWholeFile: boolean }): StatedDigest[] {
  const stated: StatedDigest[] = [];
  for (const header of isWholeFile ? ["Content-Digest", "Repr-Digest", "Digest"] : ["Content-Digest"]) {
    for (const member of headers.get(header)?.split(",") ?? []) {
      const [, name = "", value = ""] = /^\s*([^=;\s]*)\s*=?([^;]*)/.exec(member) ?? [];
      // RFC 9530 lets a sender list algorithms that its recipient may not know.
      if (lengths.has(algorithmOf(name))) stated.push(digestOf(header, name, value));
    }
  }
  const [md5, checksum] = [headers.get("content-md5"), headers.get("upload-checksum")];
  if (md5 !== null) stated.push(digestOf("Content-MD5", "md5", md5));
  if (checksum !== null) {
    const [name = "", ...value] = checksum.split(" ");
    stated.push(digestOf("Upload-Checksum", name, value.join(" ")));
  }
  return stated;
}

/** Passes the bytes on, and throws after the last of them unless they have every digest. */
export function checked(bytes: AsyncIterable<Buffer>, stated: StatedDigest[]): AsyncIterable<Buffer> {
  return stated.length === 0 ? bytes : hashing(bytes, stated);
}

export function assertDigest({ header, algorithm, hex }: StatedDigest, actualHex: string): void {
  if (hex === actualHex) return;
  const [stated, actual] = [hex, actualHex].map((each) => Buffer.from(each, "hex").toString("base64"));
  const message = `The ${header} header states the ${algorithm} ${stated}, but the body has ${actual}. None of it was kept.`;
  throw new ClaimcheckError("DIGEST_MISMATCH", message, { algorithm, stated, actual });
}

async function* hashing(bytes: AsyncIterable<Buffer>, stated: StatedDigest[]): AsyncGenerator<Buffer> {
  // One for each algorithm, however often the headers name it.
  const hashes = new Map(stated.map(({ algorithm }) => [algorithm, createHash(algorithm)]));
  for await (const chunk of bytes) {
    for (const hash of hashes.values()) hash.update(chunk);
    yield chunk;
  }
  for (const digest of stated) assertDigest(digest, hashes.get(digest.algorithm)?.copy().digest("hex") ?? "");
}

function algorithmOf(name: string): string {
  return name.toLowerCase().replace("-", "").replace(/^sha$/, "sha1");
}

/** The standards ask for base64, with or without colons around it. Hex, as `sha256sum` prints it, is taken too. */
function digestOf(header: string, name: string, value: string): StatedDigest {
  const algorithm = algorithmOf(name);
  const length = lengths.get(algorithm);
  const invalid = (problem: string): Error => new ClaimcheckError("INVALID_INPUT", `The ${header} header ${problem}.`);
  if (!length) throw invalid(`names the algorithm ${quote(name)}. Use one of ${checksumAlgorithms}`);
  const text = /^:?([\w+/-]+)={0,2}:?$/.exec(value.trim())?.[1] ?? "";
  const bytes = Buffer.from(text, text.length === 2 * length ? "hex" : "base64");
  if (bytes.length !== length) throw invalid(`must give its ${algorithm} as ${length} bytes in base64`);
  return { header, algorithm, hex: bytes.toString("hex") };
}
