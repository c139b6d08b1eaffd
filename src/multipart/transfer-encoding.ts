import { quote } from "../base/text.js";
import { malformed } from "./malformed.js";

export interface TransferDecoder {
  write(bytes: Buffer): Buffer;
  end(): Buffer;
}

/** "utf-8" is no transfer encoding, but hand-written clients send it and mean none. */
const identity = /^(?:[78]-?bit|binary|identity|utf-?8|)$/;

/**
 * Undefined when the content is sent as it is. Forms should not use transfer encodings, but mail libraries do.
 * https://www.rfc-editor.org/rfc/rfc7578#section-4.7
 */
export function transferDecoderFor(header: string | undefined, field: string): TransferDecoder | undefined {
  if (header === undefined) return undefined;
  const encoding = header.toLowerCase();
  if (identity.test(encoding)) return undefined;
  if (encoding === "base64") return base64Decoder(field);
  if (encoding === "quoted-printable") return quotedPrintableDecoder();
  throw malformed(`The field ${quote(field)} has the unknown Content-Transfer-Encoding ${quote(header)}.`, { field });
}

/** Stricter than RFC 2045, which skips foreign characters: that would store a mislabelled file as rubbish. */
function base64Decoder(field: string): TransferDecoder {
  let held = "";
  const decodeRun = (run: string): Buffer => {
    if (run.length % 4 === 0 && /^[\w+/-]+={0,2}$/.test(run)) return Buffer.from(run, "base64");
    throw malformed(`The field ${quote(field)} is declared as base64, but its content is not.`, { field });
  };
  // A client that encodes block by block leaves padding in the middle.
  const decode = (text: string): Buffer => Buffer.concat((text.match(/[^=]+=*|=+/g) ?? []).map(decodeRun));
  return {
    write(bytes: Buffer): Buffer {
      const text = held + bytes.toString("latin1").replace(/[ \t\r\n]+/g, "");
      const whole = text.length - (text.length % 4);
      held = text.slice(whole);
      return decode(text.slice(0, whole));
    },
    end: (): Buffer => decode(held === "" ? "" : held.padEnd(4, "=")),
  };
}

/** An "=" that starts no escape stands for itself. https://www.rfc-editor.org/rfc/rfc2045#section-6.7 */
function quotedPrintableDecoder(): TransferDecoder {
  let held = "";
  return {
    write(bytes: Buffer): Buffer {
      const text = held + bytes.toString("latin1");
      held = /=(?:[\da-f]|[ \t]{0,76}\r?)$/i.exec(text.slice(-78))?.[0] ?? "";
      const decoded = text
        .slice(0, text.length - held.length)
        .replace(/=(?:([\da-f]{2})|[ \t]{0,76}\r?\n)/gi, (_, hex?: string) => (hex ? byteOfHex(hex) : ""));
      return Buffer.from(decoded, "latin1");
    },
    // A last "=" is a soft line break whose line end went to the boundary.
    end: (): Buffer => Buffer.from(held === "=" ? "" : held, "latin1"),
  };
}

export function byteOfHex(hex: string): string {
  return String.fromCharCode(Number.parseInt(hex, 16));
}
