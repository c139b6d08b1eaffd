/** The reading half of Headers. Names must be given in lower case. */
export interface HeaderReader {
  get(name: string): string | null;
  has(name: string): boolean;
}

/** All of a request that decides who sent it. */
export interface RequestHead {
  readonly method: string;
  readonly headers: HeaderReader;
  readonly url: { readonly host: string; readonly searchParams: URLSearchParams };
  /** For `authenticate`. It may have to be built, which is slow. */
  toRequest(): Request;
}
