import type { Exchange } from "../http/route.js";
import type { Recipe } from "../uploads/variants/recipe.js";

/** Which caches may keep an answer, and the seconds for which its link may be relied on. */
export interface Freshness {
  cache: "public" | "private" | "none";
  seconds: number;
}

export function freshnessOf({ service, caller, url }: Exchange, recipe: Recipe | undefined): Freshness {
  if (caller.kind !== "link") return { cache: "none", seconds: Number.POSITIVE_INFINITY };
  // While a change of recipe is being deployed, an old node must not fill a cache under the new URL.
  const cache = recipe && recipe.fingerprint !== url.searchParams.get("recipe") ? "none" : caller.cache;
  return { cache, seconds: caller.secondsLeft ?? Math.floor(service.settings.permanentLinkMaxAge / 1000) };
}

/** Without a cacheable link, a cache must ask each time, so that a delete or an expired link takes effect. */
export function cacheControl({ cache, seconds }: Freshness): string {
  return cache === "none" ? "private, no-cache" : `${cache}, max-age=${seconds}`;
}
