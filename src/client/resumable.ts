import type { Connection } from "./connection.js";
import { ClaimcheckClientError, hasCode } from "./errors.js";
import { metadataOf } from "./metadata.js";
import { mayResume, sendRest } from "./resume.js";
import { isPassing, retry } from "./retry.js";
import { type Position, pathOf, Tus } from "./tus.js";
import type { FormEntry, FormFile, UploadOptions, UploadResult } from "./types.js";

/** Each file is an upload of its own, with all of the form's text fields. `route` is where they are created. */
export async function uploadResumably(
  connection: Connection,
  route: string,
  entries: FormEntry[],
  { resumable, signal, onProgress }: UploadOptions,
): Promise<UploadResult> {
  const texts = entries.flatMap(([name, value]) => (typeof value === "string" ? [[name, value] as const] : []));
  const files = entries.flatMap(([field, file]) =>
    typeof file === "string" ? [] : [{ file, metadata: metadataOf(field, file, texts) }],
  );
  if (files.length === 0) throw new ClaimcheckClientError("NO_FILES", "The form holds no file.");
  const size = files.reduce((sum, { file }) => sum + (file.size ?? Number.NaN), 0);
  const total = Number.isNaN(size) ? undefined : size;
  const store = typeof resumable === "object" ? resumable : undefined;
  const { retries } = connection;
  const tus = new Tus(connection, signal);

  const begun = new Set<string>();
  const unremembered: string[] = [];
  const begin = async (file: FormFile, metadata: string): Promise<{ path: string; from: Position }> => {
    const earlier = pathOf(await store?.get(file));
    // A file that is in the form twice finds its own first upload here.
    const isRemembered = store && file.size !== undefined && !begun.has(earlier ?? "");
    if (earlier && isRemembered) {
      const from = await retry({ retries, signal, when: mayResume }, () => tus.position(earlier)).catch(unlessGone);
      if (from && from.length === file.size) return { path: earlier, from };
    }
    const path = await retry({ retries, signal, when: isPassing }, () => tus.create(route, metadata, file.size));
    if (isRemembered) await store.set(file, new URL(path, connection.base).href);
    else unremembered.push(path);
    return { path, from: { offset: 0, length: file.size } };
  };

  const result: UploadResult = { uploads: [], fields: [] };
  try {
    for (const { file, metadata } of files) {
      const { path, from } = await begin(file, metadata);
      begun.add(path);
      const before = result.uploads.reduce((sum, upload) => sum + upload.size, 0);
      const onSent = (sent: number): void => onProgress?.({ sent: before + sent, total });
      const { uploads, fields } = await sendRest(connection, { path, from, file, signal, onSent });
      result.uploads.push(...uploads);
      result.fields = fields;
    }
  } catch (error) {
    // Nobody could resume these, and until they expired they would count against a quota.
    const undoing = abandon(connection, unremembered);
    if (!signal?.aborted) await undoing;
    throw error;
  }
  for (const { file } of files) await store?.delete(file);
  return result;
}

/** Removes uploads, finished or not, by their URLs. What it cannot remove soon is left to expire. */
export async function abandon(connection: Connection, urls: string[]): Promise<void> {
  const tus = new Tus(connection, AbortSignal.timeout(5000));
  await Promise.allSettled(urls.flatMap((url) => pathOf(url) ?? []).map((path) => tus.terminate(path)));
}

function unlessGone(error: unknown): undefined {
  if (!hasCode(error, "NOT_FOUND", "EXPIRED")) throw error;
}
