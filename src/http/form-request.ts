import { termsFor } from "../access/rules.js";
import { parseMultipart } from "../multipart/parse.js";
import { assertWholeFile, requireAnnouncedFile } from "../uploads/intake/chunking.js";
import type { FormPart } from "../uploads/intake/form-part.js";
import type { Terms } from "../uploads/intake/terms.js";
import { maxTextBytes } from "../uploads/policy.js";
import type { Exchange } from "./route.js";
import { termsOf } from "./terms.js";

/** What a form is taken to hold beside its files, at most: its text fields, and as much again of framing. */
const besideFiles = 2 * maxTextBytes;

/** Makes every refusal that the headers allow, before a byte of the body is asked for. */
export async function openForm(
  exchange: Exchange,
  wanted?: { policy?: string | undefined; owner?: string | null },
): Promise<{ terms: Terms; parts: AsyncGenerator<FormPart, void> }> {
  const { service, request, url, caller, body } = exchange;
  const terms = wanted ? termsFor(caller, wanted, service.policies) : termsOf(exchange);
  assertWholeFile(request.headers, url.searchParams);
  const chunks = body.chunks(service.settings.maxRequestSize, "maxRequestSize");
  const parts = parseMultipart(request.headers.get("content-type"), chunks);
  await service.freeSpace.expect(body.declaredLength ?? 0);
  const knownSize = Math.max(0, (body.declaredLength ?? 0) - besideFiles);
  return {
    terms: { ...terms, knownSize },
    parts: request.headers.has("upload-length") ? requireAnnouncedFile(parts) : parts,
  };
}
