import { ClaimcheckError } from "../base/errors.js";

/** What the routes need of a request's URL. A URL object would cost more than finding a row. */
export class Target {
  readonly pathname: string;
  readonly search: string;
  private parameters: URLSearchParams | undefined;

  /** `text` is as in the request line: a path, or a whole URL, whose host then counts. */
  constructor(
    text: string,
    readonly protocol: string,
    private readonly authority: string,
  ) {
    let rest = text;
    const whole = isPlain(text) ? undefined : text.replace(/^\//, "http://localhost/");
    if (whole && URL.canParse(whole)) {
      const url = new URL(whole);
      if (whole === text) this.authority = url.host;
      rest = url.pathname + url.search;
    }
    const mark = rest.indexOf("?");
    this.pathname = mark === -1 ? rest : rest.slice(0, mark);
    this.search = mark === -1 ? "" : rest.slice(mark);
  }

  get searchParams(): URLSearchParams {
    this.parameters ??= new URLSearchParams(this.search);
    return this.parameters;
  }

  /** Checked, since it ends up in links. */
  get host(): string {
    const { authority, protocol } = this;
    if (/^[a-z\d.-]+(:(?!80$|443$)[1-9]\d{1,3})?$/.test(authority)) return authority;
    if (/^[^\s/?#@\\]+$/.test(authority) && URL.canParse(`${protocol}//${authority}`)) {
      return new URL(`${protocol}//${authority}`).host;
    }
    throw new ClaimcheckError("INVALID_INPUT", "The Host header is not a host name or an address.");
  }

  get href(): string {
    return `${this.protocol}//${this.host}${this.pathname}${this.search}`;
  }
}

/** Whether it is a path with no dot segment, backslash or fragment for a URL parser to resolve. */
function isPlain(text: string): boolean {
  return text.startsWith("/") && !/\/\.|[\\#]/.test(text);
}
