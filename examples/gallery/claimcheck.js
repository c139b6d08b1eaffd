// What may be uploaded and by whom, and how several changes are written together.
import { createClaimcheck } from "claimcheck";
import { CompiledQuery } from "kysely";
import { databaseUrl, dataDir, db } from "./database.js";
import { userIdOf } from "./login.js";

const oneFile = (rule) => ({ fields: { file: { kind: "file", required: true, ...rule } } });
// A bound on the size admits only the formats that have variants.
const picture = { accept: ["image/*"], minWidth: 1 };

/** The bytes that a user may keep. Everyone has the same plan here, and yours would come from the user's row. */
export const plan = Number(process.env.PLAN_BYTES ?? 2e9);

export const claimcheck = await createClaimcheck({
  basePath: "/files",
  dataDir,
  databaseUrl,
  keepDeleted: "7d",
  policies: {
    avatar: oneFile({ ...picture, maxSize: "10MiB", minWidth: 64, minHeight: 64 }),
    photo: oneFile({ ...picture, maxSize: "30MiB" }),
    large: oneFile({ maxSize: "1GiB" }),
  },
  variants: {
    avatar: { width: 128, height: 128, fit: "cover" },
    card: { width: 600, height: 400, fit: "cover", eager: true },
    full: { width: 2000, height: 2000 },
  },
  async authenticate(request) {
    const userId = await userIdOf(request);
    return userId ? { owner: userId, tenant: userId, maxTenantBytes: plan } : null;
  },
});
claimcheck.janitor.start();

/**
 * Calls `work(options, db)`, where `options` is for Claimcheck's changes and `db` is for any rows of your own.
 * On PostgreSQL all of it is one transaction. SQLite has none to share, so there the claim must come first.
 */
export function together(work) {
  if (!databaseUrl) return work({}, db);
  return db.transaction().execute((trx) => {
    const query = (text, values) => trx.executeQuery(CompiledQuery.raw(text, values));
    return work({ transaction: { query } }, trx);
  });
}
