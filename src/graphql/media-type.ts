// https://graphql.github.io/graphql-over-http/draft/#sec-Accept

/** Under the older type, an error in a well-formed request has the status 200. Under the newer, it has its own. */
export const legacyType = "application/json; charset=utf-8";
export const responseType = "application/graphql-response+json; charset=utf-8";

/** The first of the two types that an Accept header allows, if any. */
export function chooseMediaType(accept: string | null): string | undefined {
  for (const range of (accept || "*/*").replace(/\s/g, "").toLowerCase().split(",")) {
    const [type, ...parameters] = range.split(";");
    if (parameters.some((each) => each.startsWith("charset=") && !/^charset=utf-?8$/.test(each))) continue;
    if (type === "application/graphql-response+json") return responseType;
    if (type === "application/json" || type === "application/*" || type === "*/*") return legacyType;
  }
  return undefined;
}
