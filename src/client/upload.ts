import { readAnswer, withDates } from "./answer.js";
import type { Connection } from "./connection.js";
import { hasCode } from "./errors.js";
import { entriesOf } from "./form.js";
import { isUnanswered, retry } from "./retry.js";
import { sendStream } from "./send-stream.js";
import { sendXhr } from "./send-xhr.js";
import type { UploadForm, UploadOptions, UploadResult } from "./types.js";

export async function upload(connection: Connection, form: UploadForm, options: UploadOptions): Promise<UploadResult> {
  const { signal, onProgress = (): void => {} } = options;
  const entries = entriesOf(form);
  const send = typeof XMLHttpRequest === "function" ? sendXhr : sendStream;
  // A stream that can be read only once is caught by its size. Without one, its remains would pass for the file.
  const isRepeatable = entries.every(([, value]) => typeof value === "string" || value.size !== undefined);

  // Sending a form again is safe only when the last attempt is known to have stored nothing.
  let committed = false;
  const when = (error: unknown): boolean => hasCode(error, "UNAVAILABLE") || (isUnanswered(error) && !committed);
  const onCommitted = (): void => {
    committed = true;
  };

  return retry({ retries: isRepeatable ? connection.retries : 0, signal, when }, async () => {
    committed = false;
    const answer = await send({ connection, path: uploadPath(options), entries, signal, onProgress, onCommitted });
    const { uploads, fields } = readAnswer<UploadResult>(answer, (body) => Array.isArray(body.uploads) && body);
    return { uploads: uploads.map(withDates), fields };
  });
}

export function uploadPath({ policy, owner }: UploadOptions): string {
  const query = new URLSearchParams({ ...(policy !== undefined && { policy }), ...(owner !== undefined && { owner }) });
  return String(query) ? `uploads?${query}` : "uploads";
}
