import { termsFor } from "../access/rules.js";
import type { Terms } from "../uploads/intake/terms.js";
import type { Exchange } from "./route.js";

/** The terms of the upload that a request asks for in its query, if its caller may have them. */
export function termsOf({ service, url: { searchParams }, caller }: Exchange): Terms {
  const cap = searchParams.get("maxTenantBytes");
  const wanted = {
    policy: searchParams.get("policy") ?? undefined,
    owner: searchParams.get("owner"),
    tenant: searchParams.get("tenant"),
    maxTenantBytes: cap === null ? null : Number(/^\d+$/.exec(cap)?.[0]),
  };
  return termsFor(caller, wanted, service.policies);
}
