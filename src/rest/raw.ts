import { ClaimcheckError } from "../base/errors.js";
import { essence } from "../base/text.js";
import type { Exchange, Reply, Route } from "../http/route.js";
import { termsOf } from "../http/terms.js";
import { assertWholeFile } from "../uploads/intake/chunking.js";
import { admitLoneFile } from "../uploads/intake/lone-file.js";
import { PolicyCheck } from "../uploads/intake/policy-check.js";
import { stageFile } from "../uploads/intake/stage.js";
import { acknowledge } from "./uploads.js";

export const rawRoutes: Route[] = [
  { method: "POST", path: "/uploads/raw", access: "upload", handle },
  { method: "PUT", path: "/uploads/raw", access: "upload", handle },
];

/** Makes every refusal that the headers allow, and then stores the whole body as one file. */
async function handle(exchange: Exchange): Promise<Reply> {
  const { service, request, url, body } = exchange;
  const asked = (name: string): string | undefined => url.searchParams.get(name) ?? undefined;
  const terms = termsOf(exchange);
  assertWholeFile(request.headers, url.searchParams);
  const declaredType = request.headers.get("content-type") ?? undefined;
  if (essence(declaredType) === "multipart/form-data") {
    const message = "The body is a form, which this route would store as one file. Send forms to POST /uploads.";
    throw new ClaimcheckError("UNSUPPORTED_MEDIA_TYPE", message);
  }
  const file = { formField: asked("formField"), filename: asked("filename"), declaredType };
  const { source, rule, fields } = await admitLoneFile(terms.policy, file);
  new PolicyCheck(service.limits, source, rule).assertSize(body.declaredLength ?? 0);
  const bytes = body.chunks(service.settings.maxRequestSize, "maxRequestSize");
  await service.freeSpace.expect(body.declaredLength ?? 0);
  return acknowledge(exchange, [await stageFile(service, terms, { ...source, body: bytes }, fields)]);
}
