import type { FormPart } from "../uploads/form-part.js";
import { decodeFieldText } from "./field-text.js";
import type { FormCharset } from "./form-charset.js";
import { decodeName } from "./names.js";
import { parseParameters } from "./parameters.js";
import type { PartHeaders } from "./part-headers.js";

const binaryType = /^(?:image|audio|video|font|model)\/|^application\/(?:octet-stream|pdf|g?zip|msword|vnd\..*)$/;
const structuredText = /^application\/.*\+(?:json|xml)$/;

export class WirePart implements FormPart {
  readonly declaredType: string | undefined;

  constructor(
    readonly name: string,
    readonly body: AsyncIterable<Buffer>,
    private readonly headers: PartHeaders,
    private readonly charset: FormCharset,
    private readonly inFileList: boolean,
  ) {
    this.declaredType = headers.mediaType;
  }

  /** The `filename` parameter, if there is one. */
  get sentFilename(): string | undefined {
    const { disposition } = this.headers;
    return disposition && decodeName(disposition, "filename", this.charset);
  }

  /**
   * A file need not have a name (https://www.rfc-editor.org/rfc/rfc7578#section-4.2), and form-data for Node gives a
   * Buffer none. Such a part is known by a type that no text has, and its name is empty.
   */
  get filename(): string | undefined {
    const type = this.declaredType ?? "";
    return (
      this.sentFilename ?? (this.inFileList || (binaryType.test(type) && !structuredText.test(type)) ? "" : undefined)
    );
  }

  decode(bytes: Buffer, kind: "text" | "json" = "text"): string {
    const { contentType } = this.headers;
    const partCharset = contentType && parseParameters(contentType)?.get("charset");
    return decodeFieldText(bytes, this.name, partCharset, this.charset, kind);
  }
}
