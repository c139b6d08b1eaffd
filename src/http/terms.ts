import { termsFor } from "../access/rules.js";
import type { Terms } from "../uploads/intake/receive.js";
import type { Exchange } from "./route.js";

/** The terms of the upload that a request asks for with `?policy=` and `?owner=`, if its caller may have them. */
export function termsOf({ service, url, caller }: Exchange): Terms {
  const wanted = { policy: url.searchParams.get("policy") ?? undefined, owner: url.searchParams.get("owner") };
  return termsFor(caller, wanted, service.policies);
}
