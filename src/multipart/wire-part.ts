import type { FormPart } from "../uploads/intake/form-part.js";
import { decodeFieldText } from "./field-text.js";
import type { FormCharset } from "./form-charset.js";
import { decodeName } from "./names.js";
import { charsetOf, type PartHeaders } from "./part-headers.js";

export class WirePart implements FormPart {
  readonly declaredType: string | undefined;
  /** Set for a file that came with no `filename`. */
  isFile = false;
  /** The file name is asked for many times, and changes only with a later `_charset_` field. */
  private decoded: { name: string | undefined; under: string | undefined } | undefined;

  constructor(
    readonly name: string,
    readonly body: AsyncIterable<Buffer>,
    private readonly headers: PartHeaders,
    private readonly charset: FormCharset,
  ) {
    this.declaredType = headers.mediaType;
  }

  /** The `filename` parameter, if there is one. */
  get sentFilename(): string | undefined {
    const { headers, charset } = this;
    if (!this.decoded || this.decoded.under !== charset.ofField) {
      const name = headers.disposition && decodeName(headers.disposition, "filename", charset);
      this.decoded = { name, under: charset.ofField };
    }
    return this.decoded.name;
  }

  get filename(): string | undefined {
    return this.sentFilename ?? (this.isFile ? "" : undefined);
  }

  decode(bytes: Buffer, kind: "text" | "json" = "text"): string {
    return decodeFieldText(bytes, this.name, charsetOf(this.headers), this.charset, kind);
  }
}
