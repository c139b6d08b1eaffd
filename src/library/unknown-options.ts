import { quote } from "../base/text.js";
import type { Logger } from "../uploads/context.js";

const paging = ["first", "after", "newestFirst"];

/** The functions that have always ignored an option which they do not know, and so cannot begin to refuse it. */
const known = {
  stage: ["filename", "formField", "owner", "policy", "fields", "metadata", "tenant", "maxTenantBytes", "createdAt"],
  claim: ["ids", "previousIds", "record", "slot", "mode", "owner", "tenant", "policy", "formField"],
  list: ["status", "record", "slot", "owner", "tenant", "deleted", ...paging],
  listMany: ["slot", "first"],
  open: ["start", "end"],
  url: ["kind", "variant", "expiresIn", "inline"],
  delete: ["record", "slot", "ids", "owner"],
  createTicket: ["owner", "policy", "expiresIn", "tenant", "maxTenantBytes"],
  "claim or delete": ["transaction"],
};

/** An application may pass on keys that its users chose. */
const mostWarnings = 100;

export type Warn = (name: keyof typeof known, options: unknown) => void;

/** Warns once of each. */
export function warnerOfUnknownOptions(log: Logger): Warn {
  const warned = new Set<string>();
  return (name, options) => {
    if (typeof options !== "object" || options === null || Array.isArray(options)) return;
    for (const key of Object.keys(options)) {
      if (known[name].includes(key) || warned.size >= mostWarnings) continue;
      const warning = `uploads.${name} ignores the unknown option ${quote(key)}`;
      if (!warned.has(warning)) log.warn({}, warning);
      warned.add(warning);
    }
  };
}
