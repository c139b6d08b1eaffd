import { sql } from "drizzle-orm";
import { index, integer, primaryKey, sqliteTable, text } from "drizzle-orm/sqlite-core";
import type { Fate, RowState } from "../rows.js";

// Times are milliseconds since the epoch.

export const uploads = sqliteTable(
  "uploads",
  {
    seq: integer("seq").primaryKey({ autoIncrement: true }),
    id: text("id").notNull().unique(),
    state: text("state").$type<RowState>().notNull(),
    size: integer("size").notNull(),
    createdAt: integer("created_at").notNull(),
    expiresAt: integer("expires_at"),
    claimedAt: integer("claimed_at"),
    claimSeq: integer("claim_seq"),
    record: text("record"),
    slot: text("slot"),
    owner: text("owner"),
    quotaKey: text("quota_key"),
    policy: text("policy").notNull(),
    formField: text("form_field").notNull(),
    filename: text("filename").notNull(),
    contentType: text("content_type").notNull(),
    sha256: text("sha256").notNull(),
    traits: text("traits"),
    formId: text("form_id"),
    formSize: integer("form_size"),
    tenant: text("tenant"),
    datedAt: integer("dated_at"),
    placedAt: integer("placed_at"),
    deletedAt: integer("deleted_at"),
    keptUntil: integer("kept_until"),
    fate: text("fate").$type<Fate>(),
    metadataSize: integer("metadata_size"),
    // Last, so that a read of the other columns never has to pass it.
    metadata: text("metadata"),
  },
  (table) => [
    // Not one index on the state: the planner would think it selective, and prefer it to far better ones.
    index("uploads_pending").on(table.seq).where(sql`state = 'pending'`),
    index("uploads_claimed").on(table.seq).where(sql`state = 'claimed'`),
    index("uploads_deleting").on(table.seq).where(sql`state = 'deleting'`),
    index("uploads_by_owner").on(table.owner, table.state, table.seq).where(sql`owner is not null`),
    index("uploads_by_expiry").on(table.expiresAt, table.size).where(sql`state = 'pending'`),
    index("uploads_by_quota")
      .on(table.quotaKey, table.expiresAt, table.size)
      .where(sql`state = 'pending' and quota_key is not null`),
    index("uploads_arriving_by_expiry").on(table.expiresAt, table.size).where(sql`state = 'arriving'`),
    index("uploads_arriving_by_quota")
      .on(table.quotaKey, table.expiresAt, table.size)
      .where(sql`state = 'arriving' and quota_key is not null`),
    index("uploads_by_record_slot").on(table.record, table.slot, table.claimSeq).where(sql`state = 'claimed'`),
    index("uploads_by_record").on(table.record, table.claimSeq).where(sql`state = 'claimed'`),
    index("uploads_by_slot").on(table.slot, table.claimSeq).where(sql`state = 'claimed'`),
    index("uploads_trashed").on(table.seq).where(sql`state = 'trashed'`),
    index("uploads_trashed_by_expiry").on(table.keptUntil).where(sql`state = 'trashed'`),
    index("uploads_trashed_by_record").on(table.record, table.claimSeq).where(sql`state = 'trashed'`),
    index("uploads_by_tenant").on(table.tenant, table.state, table.seq).where(sql`tenant is not null`),
    index("uploads_by_tenant_expiry")
      .on(table.tenant, table.expiresAt)
      .where(sql`tenant is not null and expires_at is not null`),
  ],
);

/** The text fields of a request, as JSON. A trigger counts `uses` down, and removes the form with its last upload. */
export const forms = sqliteTable("forms", {
  id: text("id").primaryKey(),
  uses: integer("uses").notNull(),
  fields: text("fields").notNull(),
});

/** How far a resumable upload has come. A trigger removes it with its upload. */
export const arrivals = sqliteTable("arrivals", {
  id: text("id").primaryKey(),
  /** Counts the requests that have taken the upload over. Only the latest may write. */
  fence: integer("fence").notNull(),
  /** JSON. */
  progress: text("progress").notNull(),
});

/** Kept up to date by triggers on `uploads`, so that totals cost the same at any size. */
export const totals = sqliteTable("totals", {
  state: text("state").$type<RowState>().primaryKey(),
  count: integer("count").notNull(),
  bytes: integer("bytes").notNull(),
});

/** The same for each tenant. A row that comes to nothing is removed. */
export const tenantTotals = sqliteTable(
  "tenant_totals",
  {
    tenant: text("tenant").notNull(),
    state: text("state").$type<RowState>().notNull(),
    count: integer("count").notNull(),
    bytes: integer("bytes").notNull(),
  },
  (table) => [primaryKey({ columns: [table.tenant, table.state] })],
);

/** What has been imported. A key outlives its upload, so that a deleted file is not imported again. */
export const imports = sqliteTable("imports", {
  key: text("key").primaryKey(),
  id: text("id").notNull(),
});

export const reservations = sqliteTable(
  "reservations",
  {
    id: text("id").primaryKey(),
    quotaKey: text("quota_key").notNull(),
    count: integer("count").notNull(),
    bytes: integer("bytes").notNull(),
    expiresAt: integer("expires_at").notNull(),
    uploadIds: text("upload_ids").notNull().default(""),
    tenant: text("tenant"),
  },
  (table) => [
    index("reservations_by_quota").on(table.quotaKey),
    index("reservations_by_tenant").on(table.tenant).where(sql`tenant is not null`),
  ],
);

export const janitorRuns = sqliteTable("janitor_runs", {
  seq: integer("seq").primaryKey(),
  startedAt: integer("started_at", { mode: "timestamp_ms" }).notNull(),
  finishedAt: integer("finished_at", { mode: "timestamp_ms" }).notNull(),
  removed: integer("removed").notNull(),
  bytes: integer("bytes").notNull(),
  failed: integer("failed").notNull(),
  error: text("error"),
});

/** While a backup holds a row here, no bytes are removed. */
export const holds = sqliteTable("holds", {
  id: text("id").primaryKey(),
  expiresAt: integer("expires_at").notNull(),
});

/** Exactly one row. */
export const store = sqliteTable("store", {
  id: text("id").primaryKey(),
  secret: text("secret").notNull(),
  paired: integer("paired", { mode: "boolean" }).notNull(),
  lastClaimSeq: integer("last_claim_seq").notNull(),
  /** Health checks count this up, to prove that the database takes writes. */
  probes: integer("probes").notNull(),
  sweeps: integer("sweeps").notNull().default(0),
  epoch: text("epoch"),
  restoredAt: integer("restored_at"),
});
