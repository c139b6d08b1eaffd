import type { Origins } from "../access/origins.js";
import { ClaimcheckError } from "../base/errors.js";
import { quote } from "../base/text.js";
import type { Reply } from "./route.js";

const alwaysExposed = "Accept-Ranges, Content-Disposition, Content-Range, ETag, Retry-After, X-Request-Id";

/** For every answer, errors included: without them a page cannot read why it was refused. */
export function corsHeaders(origins: Origins, origin: string | null, exposed: string[] = []): Record<string, string> {
  if (origin === null || !origins.allows(origin)) return { vary: "Origin" };
  return {
    vary: "Origin",
    "access-control-allow-origin": origin,
    "access-control-expose-headers": [alwaysExposed, ...exposed].join(", "),
    ...(origins.trusts(origin) && { "access-control-allow-credentials": "true" }),
  };
}

/** Any header may be sent, since each widget has its own; what counts is the origin. */
export function preflight(origins: Origins, headers: Headers, allow: string): Reply {
  const origin = headers.get("origin");
  if (origin !== null && !origins.allows(origin)) {
    throw new ClaimcheckError(
      "FORBIDDEN",
      `Pages from ${quote(origin)} may not call this server. Add it to corsOrigins.`,
    );
  }
  return {
    status: 204,
    headers: {
      allow,
      vary: "Origin, Access-Control-Request-Headers",
      "access-control-allow-methods": allow,
      "access-control-allow-headers": headers.get("access-control-request-headers") ?? "Authorization",
      "access-control-max-age": "7200",
    },
  };
}
