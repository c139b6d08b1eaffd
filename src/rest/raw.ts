import { ClaimcheckError } from "../base/errors.js";
import { essence } from "../base/text.js";
import { assertNotCutByNext } from "../http/next-js.js";
import type { Exchange, Reply, Route } from "../http/route.js";
import { termsOf } from "../http/terms.js";
import { decodeName } from "../multipart/names.js";
import { parseParameters } from "../multipart/parameters.js";
import { assertWholeFile } from "../uploads/intake/chunking.js";
import { admitLoneFile } from "../uploads/intake/lone-file.js";
import { PolicyCheck } from "../uploads/intake/policy-check.js";
import { stageFile } from "../uploads/intake/stage.js";
import { assertDigest, checked, statedDigests } from "./digests.js";
import { acknowledge } from "./uploads.js";

/** `curl -T FILE` puts the file's name after a URL that ends in a slash. */
export const rawRoutes: Route[] = ["/uploads/raw", "/uploads/raw/:name"].flatMap((path): Route[] => [
  { method: "POST", path, access: "upload", handle },
  { method: "PUT", path, access: "upload", handle },
]);

/** Makes every refusal that the headers allow, and then stores the whole body as one file. */
async function handle(exchange: Exchange): Promise<Reply> {
  const { service, request, url, params, body } = exchange;
  const asked = (name: string): string | undefined => url.searchParams.get(name) ?? undefined;
  const terms = { ...termsOf(exchange), knownSize: body.declaredLength };
  assertWholeFile(request.headers, url.searchParams);
  assertNotCutByNext(body.declaredLength);
  const declaredType = request.headers.get("content-type") ?? undefined;
  if (essence(declaredType) === "multipart/form-data") {
    const message = "The body is a form, which this route would store as one file. Send forms to POST /uploads.";
    throw new ClaimcheckError("UNSUPPORTED_MEDIA_TYPE", message);
  }
  const digests = statedDigests(request.headers, { isWholeFile: true });
  const filename = asked("filename") || filenameIn(request.headers) || params.name;
  const file = { formField: asked("formField"), filename, declaredType };
  const { source, rule, fields } = await admitLoneFile(terms.policy, file);
  new PolicyCheck(service.limits, source, rule).assertSize(body.declaredLength ?? 0);

  // Intake computes the SHA-256 in any case, and off the main thread.
  const others = digests.filter(({ algorithm }) => algorithm !== "sha256");
  const verify = (sha256: string): void => {
    for (const digest of digests) if (!others.includes(digest)) assertDigest(digest, sha256);
  };
  const bytes = checked(body.chunks(service.settings.maxRequestSize, "maxRequestSize"), others);
  await service.freeSpace.expect(body.declaredLength ?? 0);
  return acknowledge(exchange, [await stageFile(service, terms, { ...source, body: bytes, verify }, fields)]);
}

/** Read as a form's part is. Some clients leave out the "attachment;" in front. */
function filenameIn(headers: Headers): string | undefined {
  const header = headers.get("content-disposition");
  const parameters = header === null ? undefined : parseParameters(`;${header}`);
  return parameters && decodeName(parameters, "filename", { ofRequest: undefined, ofField: undefined });
}
