import type { Context, Inspect } from "../context.js";
import { cleanFilename } from "../filename.js";
import type { Policy } from "../policy.js";
import type { InsertResult, NewFile } from "../ports/catalog.js";
import { type FormField, toUpload, type Upload } from "../upload.js";
import { inspectFile } from "./inspect.js";
import { Intake, type StreamedFile } from "./intake.js";
import { Lease } from "./reservation.js";

/** On whose behalf, and under which rules, files are taken in. */
export interface Terms {
  owner: string | null;
  policy: Policy;
  /** Null for the backend, which no quota binds. */
  quotaKey: string | null;
  /** Whoever pays for the space, and the most that they may hold. The cap binds the backend too. */
  tenant?: string | null | undefined;
  maxTenantBytes?: number | undefined;
  /** Bytes that are certain to come, so that a cap can refuse them before any is read. */
  knownSize?: number | undefined;
}

/**
 * The order of writes that makes an upload safe: the bytes and the reservation that names them, then the files' names,
 * then the rows, each durable before the next begins. `fill` streams the files in and returns the text fields. Every
 * file is stored, or none.
 */
export async function receive(
  context: Context,
  terms: Terms,
  fill: (intake: Intake) => Promise<FormField[]>,
): Promise<Upload[]> {
  const lease = new Lease(context, terms.quotaKey);
  const intake = new Intake(context, lease);
  let mayBeCommitted = false;
  try {
    await lease.open();
    const fields = await fill(intake);
    const files = intake.finished.map((file) => describe(file, terms, fields));
    await lease.named();
    if (context.inspect) await inspectAll(context.inspect, intake.finished, files);

    await allOrThrow(intake.begun.map((incoming) => incoming.publish()));

    mayBeCommitted = true;
    const result: InsertResult = await context.catalog.insert(files, terms.policy.ttl, await lease.settle());
    mayBeCommitted = result.committed;
    if (!result.committed) throw result.error;

    context.meter.uploaded(
      files.length,
      files.reduce((bytes, file) => bytes + file.size, 0),
    );
    return result.rows.map((row) => toUpload(row, fields));
  } catch (error) {
    // When in doubt, keep the bytes: a row without bytes is a lost file. The janitor later sees which it was.
    await (mayBeCommitted ? lease.abandon() : undo(intake, lease)).catch((err: unknown) => {
      context.log.warn({ err }, "could not clean up after a failed upload");
    });
    throw error;
  } finally {
    for (const incoming of intake.begun) incoming.release();
  }
}

async function undo(intake: Intake, lease: Lease): Promise<void> {
  try {
    await allOrThrow(intake.begun.map((incoming) => incoming.discard()));
  } catch (error) {
    await lease.abandon();
    throw error;
  }
  await lease.release();
}

function describe(file: StreamedFile, { owner, policy }: Terms, fields: FormField[]): NewFile {
  const { id, source, contentType, size, sha256 } = file;
  const { image, charset } = file.traits;
  const filename = cleanFilename(source.filename ?? "");
  return {
    id,
    formField: source.name,
    filename,
    contentType,
    size,
    sha256,
    image,
    charset,
    fields,
    owner,
    policy: policy.name,
  };
}

async function inspectAll(inspect: Inspect, streamed: StreamedFile[], files: NewFile[]): Promise<void> {
  for (const [index, { incoming }] of streamed.entries()) {
    await inspectFile(inspect, files[index] as NewFile, () => incoming.read());
  }
}

/** Unlike Promise.all, waits for every step before it throws, so that no clean-up overtakes one. */
async function allOrThrow(steps: Promise<void>[]): Promise<void> {
  for (const result of await Promise.allSettled(steps)) {
    if (result.status === "rejected") throw result.reason;
  }
}
