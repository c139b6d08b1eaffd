// What may be uploaded and by whom, and how a claim and a row of the gallery's are written together.
import { createClaimcheck } from "claimcheck";
import { CompiledQuery } from "kysely";
import { databaseUrl, dataDir, db } from "./database.js";
import { userIdOf } from "./login.js";

const oneFile = (rule) => ({ fields: { file: { kind: "file", required: true, ...rule } } });
const accept = ["image/jpeg", "image/png", "image/gif", "image/webp", "image/avif", "image/heic"];

export const claimcheck = await createClaimcheck({
  basePath: "/files",
  dataDir,
  databaseUrl,
  policies: {
    avatar: oneFile({ accept, maxSize: "10MiB", minWidth: 64, minHeight: 64 }),
    photo: oneFile({ accept, maxSize: "30MiB" }),
    large: oneFile({ maxSize: "1GiB" }),
  },
  variants: {
    avatar: { width: 128, height: 128, fit: "cover" },
    card: { width: 600, height: 400, fit: "cover" },
    full: { width: 2000, height: 2000 },
  },
  async authenticate(request) {
    const userId = await userIdOf(request);
    return userId ? { owner: userId } : null;
  },
});
claimcheck.janitor.start();

/**
 * Calls `work(db, options)`, where `options` is for Claimcheck's `claim` and `delete`.
 * On PostgreSQL all of it is one transaction. SQLite has none to share, so there the order within `work` matters.
 */
export function together(work) {
  if (!databaseUrl) return work(db, {});
  return db.transaction().execute((trx) => {
    const query = (text, values) => trx.executeQuery(CompiledQuery.raw(text, values));
    return work(trx, { transaction: { query } });
  });
}
