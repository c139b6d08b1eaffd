import { readUploads } from "./answer.js";
import type { Connection } from "./connection.js";
import { hasCode } from "./errors.js";
import { entriesOf } from "./form.js";
import { encodeMultipart } from "./multipart.js";
import { uploadResumably } from "./resumable.js";
import { isUnanswered, retry } from "./retry.js";
import { sendStream } from "./send-stream.js";
import { hasXhr, sendXhr } from "./send-xhr.js";
import type { Transfer } from "./transfer.js";
import type { UploadForm, UploadOptions, UploadResult } from "./types.js";

export async function upload(connection: Connection, form: UploadForm, options: UploadOptions): Promise<UploadResult> {
  const { signal, onProgress = (): void => {} } = options;
  const entries = entriesOf(form);
  const path = uploadPath(options);
  if (options.resumable) return uploadResumably(connection, path, entries, options);
  // A stream that can be read only once is caught by its size. Without one, its remains would pass for the file.
  const isRepeatable = entries.every(([, value]) => typeof value === "string" || value.size !== undefined);

  // Sending a form again is safe only when the last attempt is known to have stored nothing.
  let committed = false;
  const when = (error: unknown): boolean => hasCode(error, "UNAVAILABLE") || (isUnanswered(error) && !committed);
  const onCommitted = (): void => {
    committed = true;
  };
  const transfer: Transfer = { connection, method: "POST", path, signal, onProgress, onCommitted };

  return retry({ retries: isRepeatable ? connection.retries : 0, signal, when }, async () => {
    committed = false;
    if (hasXhr()) return readUploads(await sendXhr(transfer, entries));
    const { contentType, ...body } = encodeMultipart(entries);
    return readUploads(await sendStream({ ...transfer, headers: { "content-type": contentType } }, body));
  });
}

export function uploadPath({ policy, owner, tenant, maxTenantBytes, resumable }: UploadOptions): string {
  const given = Object.entries({ policy, owner, tenant, maxTenantBytes }).filter(([, value]) => value !== undefined);
  const query = new URLSearchParams(given.map(([name, value]) => [name, String(value)]));
  const route = resumable ? "uploads/tus" : "uploads";
  return String(query) ? `${route}?${query}` : route;
}
