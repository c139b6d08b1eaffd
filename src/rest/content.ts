import { visibleTo } from "../access/rules.js";
import { isSafeInline } from "../content-type/inline.js";
import type { Exchange, Reply, Route } from "../http/route.js";
import { findRow, requireLive } from "../uploads/claims/find.js";
import { withTraits } from "../uploads/claims/traits.js";
import type { PresignOptions } from "../uploads/ports/storage.js";
import { recipeNamed } from "../uploads/variants/recipe.js";
import { isNotModified, namesTag, requestedRange } from "./conditional.js";
import { contentDispositionOf } from "./content-disposition.js";
import { cacheControl, type Freshness, freshnessOf } from "./freshness.js";
import { lengthOf, original, variant } from "./representation.js";

/** Whatever a file holds, a browser that shows it gives it no origin and runs no script. */
const sandbox = "sandbox; default-src 'none'; style-src 'unsafe-inline'";

/** A browser's own player fetches the file again with CORS, which a document with no origin would fail. */
const playerSandbox = "sandbox allow-same-origin; default-src 'none'; style-src 'unsafe-inline'; media-src 'self'";

/** A redirect is cached for this long at most. Its signature lasts a margin more, for slow clients and wrong clocks. */
const redirectSeconds = { cached: 240, margin: 60 };

export const contentRoutes: Route[] = [
  { method: "GET", path: "/uploads/:id/content", access: "download", handle: download },
  // The name decides nothing. It is there for CDNs, which go by the extension.
  { method: "GET", path: "/uploads/:id/content/:name", access: "download", handle: download },
];

async function download(exchange: Exchange): Promise<Reply> {
  const { service, request, url, caller, id, hangUp } = exchange;
  const row = await withTraits(service, requireLive(id, visibleTo(caller, "download", await findRow(service, id))));
  const name = url.searchParams.get("variant");
  const recipe = name === null ? undefined : recipeNamed(service.settings.variants, name);
  const isGet = request.method === "GET";
  const redirects = isGet && service.settings.s3?.redirectDownloads === true;
  const file = recipe
    ? await variant(service, row, recipe, { withBytes: isGet && !redirects, hangUp })
    : original(service, row);

  const freshness = freshnessOf(exchange, recipe);
  const asked = url.searchParams.get("inline");
  const inline = asked !== null && /^(true|1|)$/.test(asked) && isSafeInline((recipe ?? row).contentType);
  const { contentType, etag, size } = file;
  const contentDisposition = contentDispositionOf(file.filename, inline);
  // The bucket has entity tags of its own, and would take ours for another version.
  if (redirects && !namesTag(request.headers, etag)) {
    return redirect(exchange, freshness, { variant: recipe?.fingerprint, contentType, contentDisposition });
  }

  const immutable = freshness.cache === "public" ? ", immutable" : "";
  const headers: Record<string, string> = { etag, "cache-control": cacheControl(freshness) + immutable };
  if (file.modified) headers["last-modified"] = file.modified.toUTCString();
  // In a 304 too, since a file can be renamed while its bytes stay the same.
  headers["content-disposition"] = contentDisposition;
  if (isNotModified(request.headers, file)) return { status: 304, headers };

  const range = isGet ? requestedRange(request.headers, file, size) : undefined;
  if (range) headers["content-range"] = `bytes ${range.start}-${range.end}/${size}`;
  headers["content-type"] = contentType;
  headers["content-length"] = String(lengthOf(range, size));
  headers["content-security-policy"] = inline && /^(audio|video)\//.test(contentType) ? playerSandbox : sandbox;
  headers["referrer-policy"] = "no-referrer";
  headers["accept-ranges"] = "bytes";
  return { status: range ? 206 : 200, headers, body: isGet ? await file.read(range) : null };
}

/** It has no validator, with which a cache could renew it past the end of its signature. */
async function redirect(
  { service, id }: Exchange,
  { cache, seconds }: Freshness,
  answer: Pick<PresignOptions, "variant" | "contentType" | "contentDisposition">,
): Promise<Reply> {
  const cached = Math.min(seconds, redirectSeconds.cached);
  const control = cacheControl({ cache, seconds: cached });
  const expiresIn = cached + redirectSeconds.margin;
  // A shared cache may replay a max-age in full with a new Date, as nginx does. It cannot renew a point in time.
  const expires = new Date(Date.now() + cached * 1000).toUTCString();
  const lifetime: Reply["headers"] =
    cache === "public" ? { "cache-control": "public", expires } : { "cache-control": control };
  const location = await service.storage.presign?.(id, { ...answer, cacheControl: control, expiresIn });
  if (!location) throw new Error("s3.redirectDownloads is set, but this storage cannot presign.");
  return { status: 302, headers: { location, ...lifetime, "referrer-policy": "no-referrer" } };
}
