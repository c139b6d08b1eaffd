import { parseAccept } from "hono/utils/accept";

// https://graphql.github.io/graphql-over-http/draft/#sec-Accept

/** Under the older type, an error in a well-formed request has the status 200. Under the newer, it has its own. */
export const legacyType = "application/json; charset=utf-8";
export const responseType = "application/graphql-response+json; charset=utf-8";

/** The one of the two types that an Accept header prefers: by `q`, and then by its order. */
export function chooseMediaType(accept: string | null): string | undefined {
  if (!accept || accept === "*/*") return legacyType;
  const ranges = parseAccept(accept.toLowerCase()).filter(({ params }) => /^utf-?8$/.test(params.charset ?? "utf8"));
  // The most specific range speaks for a type. https://www.rfc-editor.org/rfc/rfc9110#section-12.5.1
  const [legacy, newer] = ["application/json", "application/graphql-response+json"].map((name) =>
    [name, "application/*", "*/*"].map((wanted) => ranges.find(({ type }) => type === wanted)).find(Boolean),
  );
  const best = ranges.find((range) => range.q > 0 && (range === legacy || range === newer));
  return best && (best === legacy ? legacyType : responseType);
}
