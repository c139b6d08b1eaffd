import { ClaimcheckError } from "../base/errors.js";
import { quote } from "../base/text.js";
import { decodeUnlabelled } from "../multipart/charsets.js";
import { decodeFieldText } from "../multipart/field-text.js";
import type { FormPart } from "../uploads/intake/form-part.js";
import type { Announced } from "../uploads/intake/lone-file.js";
import { type Policy, ruleFor } from "../uploads/policy.js";

const noCharset = { ofRequest: undefined, ofField: undefined };

/** https://tus.io/protocols/resumable-upload#upload-metadata */
export function parseMetadata(header: string): Map<string, Buffer> {
  const values = new Map<string, Buffer>();
  for (const pair of header.split(",")) {
    const [rawKey = "", value = "", extra] = pair.split(/[ \t]+/).filter(Boolean);
    if (rawKey === "") continue;
    // Node gives a header's bytes as Latin-1.
    const key = decodeUnlabelled(Buffer.from(rawKey, "latin1"));
    if (extra !== undefined || !isBase64(value)) throw malformed(`The value of ${quote(key)} is not base64`);
    if (values.has(key)) throw malformed(`The key ${quote(key)} comes twice`);
    values.set(key, Buffer.from(value, "base64"));
  }
  return values;
}

/** Sorts the metadata into what describes the file, and the text fields of its form. */
export function readMetadata(header: string, policy: Policy): { file: Announced; texts: FormPart[] } {
  const values = parseMetadata(header);
  const text = (key: string): string | undefined => decodeUnlabelled(values.get(key) ?? Buffer.alloc(0)) || undefined;
  const file = {
    formField: text("formField"),
    filename: text("filename") ?? text("name"),
    declaredType: text("filetype") ?? text("type") ?? text("contentType"),
  };
  // What widgets add by themselves, each with the value that would tell nothing new. Uppy sends null as text.
  const added = new Map([
    ["formField", file.formField],
    ["filename", file.filename],
    ["name", file.filename],
    ["filetype", file.declaredType],
    ["type", file.declaredType],
    ["contentType", file.declaredType],
    ["relativePath", "null"],
    ["absolutePath", "null"],
  ]);
  const isField = (key: string): boolean => {
    if (!added.has(key)) return true;
    if (policy.fields) return (ruleFor(policy, key)?.kind ?? "file") !== "file";
    return ![undefined, "undefined", added.get(key)].includes(text(key));
  };
  return { file, texts: [...values].filter(([key]) => isField(key)).map(([key, bytes]) => textPart(key, bytes)) };
}

function textPart(name: string, value: Buffer): FormPart {
  return {
    name,
    filename: undefined,
    declaredType: undefined,
    body: (async function* () {
      yield value;
    })(),
    decode: (bytes, kind = "text") => decodeFieldText(bytes, name, undefined, noCharset, kind),
  };
}

/** The padding may be left out, and the alphabet may be the one for URLs. */
function isBase64(text: string): boolean {
  return /^[\w+/-]*={0,2}$/.test(text) && text.replace(/=+$/, "").length % 4 !== 1;
}

function malformed(problem: string): ClaimcheckError {
  return new ClaimcheckError("INVALID_INPUT", `${problem} in the Upload-Metadata header.`);
}
