import { termsFor } from "../access/rules.js";
import { ClaimcheckError } from "../base/errors.js";
import { parseMultipart } from "../multipart/parse.js";
import type { FormPart } from "../uploads/form-part.js";
import type { Terms } from "../uploads/receive.js";
import type { Exchange } from "./route.js";

/** Makes every refusal that the headers allow, before a byte of the body is asked for. */
export async function openForm({
  service,
  request,
  url,
  caller,
  body,
}: Exchange): Promise<{ terms: Terms; parts: AsyncGenerator<FormPart, void> }> {
  const wanted = { policy: url.searchParams.get("policy") ?? undefined, owner: url.searchParams.get("owner") };
  const terms = termsFor(caller, wanted, service.policies);
  if (request.headers.has("content-range")) {
    const message =
      "The Content-Range header marks one chunk of a larger file. Turn chunking off and send each file whole.";
    throw new ClaimcheckError("INVALID_INPUT", message);
  }
  const chunks = body.chunks(service.settings.maxRequestSize, "maxRequestSize");
  const parts = parseMultipart(request.headers.get("content-type"), chunks);
  await service.freeSpace.expect(body.declaredLength ?? 0);
  return { terms, parts };
}
