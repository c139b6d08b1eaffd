/** One part of a form, as the wire delivers it. Asking for the next part skips what is unread of this one. */
export interface FormPart {
  /** The form field's name. */
  readonly name: string;
  /**
   * The file's name as sent, decoded but not yet made safe to show; undefined for a text field.
   * Like `decode`, it uses the form's charset as known when it is read.
   */
  readonly filename: string | undefined;
  /** The media type the client declared, without parameters. Never trusted. */
  readonly declaredType: string | undefined;
  /** The content, with any transfer encoding undone. It can be read once. */
  readonly body: AsyncIterable<Buffer>;
  /** Decodes this part's content. A `_charset_` field may follow the part, so call this as late as possible. */
  decode(bytes: Buffer): string;
}
