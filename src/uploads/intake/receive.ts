import type { Context } from "../context.js";
import type { InsertResult, NewFile } from "../ports/catalog.js";
import type { LiveRow } from "../upload.js";
import { Intake } from "./intake.js";
import { Lease } from "./reservation.js";
import type { Terms } from "./terms.js";

/**
 * The order of writes that makes an upload safe: the reservation that names the files, then their names, then the rows,
 * each durable before the next begins. The bytes are synced meanwhile, and `publish` waits for that too. `fill` brings
 * the files in and returns those to keep. Every one of them is stored, or none.
 */
export async function receive(
  context: Context,
  terms: Terms,
  fill: (intake: Intake) => Promise<NewFile[]>,
): Promise<LiveRow[]> {
  const lease = new Lease(context, terms);
  const intake = new Intake(context, terms, lease);
  let mayBeCommitted = false;
  try {
    await lease.open();
    const files = await fill(intake);
    await lease.named();

    await intake.publish(files);

    mayBeCommitted = true;
    const result: InsertResult = await context.catalog.insert(files, terms.policy.ttl, await lease.settle());
    mayBeCommitted = result.committed;
    if (!result.committed) throw result.error;

    context.meter.uploaded(files.length, bytesOf(files));
    context.stored(result.rows);
    return result.rows;
  } catch (error) {
    // When in doubt, keep the bytes: a row without bytes is a lost file. The janitor later sees which it was.
    await (mayBeCommitted ? lease.abandon() : undo(intake, lease)).catch((err: unknown) => {
      context.log.warn({ err }, "could not clean up after a failed upload");
    });
    throw error;
  } finally {
    intake.release();
  }
}

async function undo(intake: Intake, lease: Lease): Promise<void> {
  try {
    await intake.discard();
  } catch (error) {
    await lease.abandon();
    throw error;
  }
  await lease.release();
}

export function bytesOf(files: { size: number }[]): number {
  return files.reduce((bytes, { size }) => bytes + size, 0);
}
