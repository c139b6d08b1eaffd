import { randomUUID } from "node:crypto";
import Database from "better-sqlite3";
import { and, eq, inArray } from "drizzle-orm";
import { drizzle } from "drizzle-orm/better-sqlite3";
import type { MarkedRow } from "../../uploads/ports/catalog.js";
import { createPrivately } from "./files.js";
import { holds, reservations, uploads } from "./schema.js";
import type { SqliteCatalog } from "./sqlite-catalog.js";

const holdLease = 60_000;

/** Keeps every process from removing bytes while `work` runs. The hold lapses by itself if this process dies. */
export async function holdingSweeps<Result>(catalog: SqliteCatalog, work: () => Promise<Result>): Promise<Result> {
  const { connection } = catalog;
  const db = drizzle(connection.sqlite);
  const id = randomUUID();
  const renew = async (): Promise<unknown> => {
    const expiresAt = (await catalog.now()) + holdLease;
    const upsert = db
      .insert(holds)
      .values({ id, expiresAt })
      .onConflictDoUpdate({ target: holds.id, set: { expiresAt } });
    return connection.write(() => upsert.run());
  };
  await renew();
  // If the hold is lost and bytes go, the copy of those bytes fails, so nothing passes unnoticed.
  const renewal = setInterval(() => renew().catch(() => {}), holdLease / 4);
  try {
    return await work();
  } finally {
    clearInterval(renewal);
    // A hold that cannot be ended lapses, which is no reason to lose the outcome of the work.
    await connection.write(() => db.delete(holds).where(eq(holds.id, id)).run()).catch(() => {});
  }
}

/** Writes the catalog as it is at one instant to a new file, without blocking other processes' writes. */
export async function writeSnapshot({ connection }: SqliteCatalog, path: string): Promise<void> {
  createPrivately(path);
  await connection.read(() => connection.sqlite.prepare("vacuum into ?").run(path));
  const copy = new Database(path);
  try {
    // These belong to the processes at the source.
    for (const table of [holds, reservations]) drizzle(copy).delete(table).run();
  } finally {
    copy.close();
  }
}

/** A backup holds no pieces of unfinished uploads, so their rows would promise offsets, and hold quota, for nothing. */
export async function dropUnfinished({ connection }: SqliteCatalog): Promise<void> {
  await connection.write(() => drizzle(connection.sqlite).delete(uploads).where(eq(uploads.state, "arriving")).run());
}

/** Marks the unfinished uploads that are in doubt, and returns them with those that were marked already. */
export async function markDoubted({ connection }: SqliteCatalog): Promise<MarkedRow[]> {
  const { id, filename, contentType, sha256, fate, state } = uploads;
  const marking = drizzle(connection.sqlite)
    .update(uploads)
    .set({ state: "deleting" })
    .where(and(eq(fate, "doubted"), inArray(state, ["arriving", "deleting"])))
    .returning({ id, filename, contentType, sha256 });
  return (await connection.write(() => marking.all())).map((row) => ({ ...row, inDoubt: true }));
}
