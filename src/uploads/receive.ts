import type { Readable } from "node:stream";
import type { InsertResult } from "./catalog.js";
import type { Context, Inspect } from "./context.js";
import { cleanFilename } from "./filename.js";
import { Intake, refusal, type StreamedFile } from "./intake.js";
import type { Policy } from "./policy.js";
import { QuotaShare } from "./quota.js";
import { type FormField, type ReceivedFile, toUpload, type Upload } from "./upload.js";

/** On whose behalf, and under which rules, files are taken in. */
export interface Terms {
  owner: string | null;
  policy: Policy;
  /** Null for the backend, which no quota binds. */
  quotaKey: string | null;
}

/**
 * The order of writes that makes an upload safe: bytes, then their names, then the rows, each durable before the
 * next begins. `fill` streams the files in and returns the text fields. Every file is stored, or none.
 */
export async function receive(
  context: Context,
  terms: Terms,
  fill: (intake: Intake) => Promise<FormField[]>,
): Promise<Upload[]> {
  const quota = terms.quotaKey === null ? undefined : new QuotaShare(context, terms.quotaKey);
  const intake = new Intake(context, quota);
  let mayBeCommitted = false;
  try {
    await quota?.open();
    const fields = await fill(intake);
    const files = intake.finished.map((file) => describe(file, terms, fields));
    if (context.inspect) await inspectAll(context.inspect, intake.finished, files);

    await allOrThrow(intake.begun.map((incoming) => incoming.publish()));

    mayBeCommitted = true;
    const result: InsertResult = await context.catalog.insert(files, terms.policy.ttl, await quota?.settle());
    mayBeCommitted = result.committed;
    if (!result.committed) throw result.error;

    context.meter.uploaded(
      files.length,
      files.reduce((bytes, file) => bytes + file.size, 0),
    );
    return result.rows.map(toUpload);
  } catch (error) {
    // When in doubt, keep the bytes: bytes without a row waste space, but a row without bytes is a lost file.
    const undoing = mayBeCommitted ? [] : intake.begun.map((incoming) => incoming.discard());
    await allOrThrow([...undoing, quota?.release()]).catch((err: unknown) => {
      context.log.warn({ err }, "could not clean up after a failed upload");
    });
    throw error;
  } finally {
    for (const incoming of intake.begun) incoming.release();
  }
}

function describe(file: StreamedFile, { owner, policy }: Terms, fields: FormField[]): ReceivedFile {
  const { id, source, contentType, size, sha256 } = file;
  const filename = cleanFilename(source.filename ?? "");
  return { id, formField: source.name, filename, contentType, size, sha256, fields, owner, policy: policy.name };
}

async function inspectAll(inspect: Inspect, streamed: StreamedFile[], files: ReceivedFile[]): Promise<void> {
  for (const [index, { incoming, source }] of streamed.entries()) {
    const opened: Readable[] = [];
    const open = async (): Promise<Readable> => {
      const stream = await incoming.read();
      opened.push(stream);
      return stream;
    };
    try {
      const verdict = await inspect({ ...structuredClone(files[index] as ReceivedFile), open });
      if (verdict === false) throw refusal("REJECTED", source, "was rejected");
      if (typeof verdict === "string") throw refusal("REJECTED", source, `was rejected: ${verdict}`);
    } finally {
      for (const stream of opened) stream.destroy();
    }
  }
}

/** Unlike Promise.all, waits for every step before it throws, so that no clean-up overtakes one. */
async function allOrThrow(steps: (Promise<void> | undefined)[]): Promise<void> {
  for (const result of await Promise.allSettled(steps)) {
    if (result.status === "rejected") throw result.reason;
  }
}
