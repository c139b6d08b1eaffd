import { sql } from "drizzle-orm";
import { bigint, boolean, customType, index, integer, pgSchema, text, timestamp } from "drizzle-orm/pg-core";
import type { Fate, RowState } from "../rows.js";

// Times are milliseconds since the epoch. The clock and the triggers are written by hand in migrations/postgres.

/** A schema of its own, so that the database can be shared with the application. */
export const claimcheck = pgSchema("claimcheck");

const asNumber = { mode: "number" } as const;

/** Compared byte by byte: that is fastest, and no upgrade of the system's locales can disorder an index. */
const key = customType<{ data: string }>({ dataType: () => 'text COLLATE "C"' });

/** For text that a client chose, which may hold a NUL. PostgreSQL's text cannot, so it is escaped as in JSON. */
const anyText = customType<{ data: string; driverData: string }>({
  dataType: () => "text",
  toDriver: (value) => JSON.stringify(value).slice(1, -1),
  fromDriver: (value) => JSON.parse(`"${value}"`),
});

export const claimOrder = claimcheck.sequence("claim_order");

export const uploads = claimcheck.table(
  "uploads",
  {
    seq: bigint("seq", asNumber).primaryKey().generatedByDefaultAsIdentity(),
    size: bigint("size", asNumber).notNull(),
    createdAt: bigint("created_at", asNumber).notNull(),
    expiresAt: bigint("expires_at", asNumber),
    claimedAt: bigint("claimed_at", asNumber),
    claimSeq: bigint("claim_seq", asNumber),
    id: key("id").notNull().unique(),
    state: text("state").$type<RowState>().notNull(),
    record: key("record"),
    slot: key("slot"),
    owner: key("owner"),
    quotaKey: key("quota_key"),
    policy: text("policy").notNull(),
    formField: anyText("form_field").notNull(),
    filename: anyText("filename").notNull(),
    contentType: text("content_type").notNull(),
    sha256: text("sha256").notNull(),
    traits: text("traits"),
    formId: key("form_id"),
    formSize: integer("form_size"),
    tenant: key("tenant"),
    datedAt: bigint("dated_at", asNumber),
    placedAt: bigint("placed_at", asNumber),
    deletedAt: bigint("deleted_at", asNumber),
    keptUntil: bigint("kept_until", asNumber),
    fate: text("fate").$type<Fate>(),
    metadataSize: integer("metadata_size"),
    metadata: text("metadata"),
  },
  ({ seq, state, owner, expiresAt, quotaKey, record, slot, claimSeq, tenant, keptUntil }) => [
    index("uploads_pending").on(seq).where(sql`state = 'pending'`),
    index("uploads_claimed").on(seq).where(sql`state = 'claimed'`),
    index("uploads_deleting").on(seq).where(sql`state = 'deleting'`),
    index("uploads_by_owner").on(owner, state, seq).where(sql`owner is not null`),
    index("uploads_by_expiry").on(expiresAt).where(sql`state = 'pending'`),
    index("uploads_by_quota").on(quotaKey, expiresAt).where(sql`state = 'pending' and quota_key is not null`),
    index("uploads_arriving_by_expiry").on(expiresAt).where(sql`state = 'arriving'`),
    index("uploads_arriving_by_quota").on(quotaKey, expiresAt).where(sql`state = 'arriving' and quota_key is not null`),
    index("uploads_by_record_slot").on(record, slot, claimSeq).where(sql`state = 'claimed'`),
    index("uploads_by_record").on(record, claimSeq).where(sql`state = 'claimed'`),
    index("uploads_by_slot").on(slot, claimSeq).where(sql`state = 'claimed'`),
    index("uploads_trashed").on(seq).where(sql`state = 'trashed'`),
    index("uploads_trashed_by_expiry").on(keptUntil).where(sql`state = 'trashed'`),
    index("uploads_trashed_by_record").on(record, claimSeq).where(sql`state = 'trashed'`),
    index("uploads_by_tenant").on(tenant, state, seq).where(sql`tenant is not null`),
    index("uploads_by_tenant_expiry").on(tenant, expiresAt).where(sql`tenant is not null and expires_at is not null`),
  ],
);

/** The text fields of a request. A purge counts `uses` down, and removes the form with its last upload. */
export const forms = claimcheck.table("forms", {
  id: key("id").primaryKey(),
  uses: integer("uses").notNull(),
  /** JSON, kept as text because jsonb refuses a NUL. */
  fields: text("fields").notNull(),
});

/** How far a resumable upload has come. A purge removes it with its upload. */
export const arrivals = claimcheck.table("arrivals", {
  id: key("id").primaryKey(),
  /** Counts the requests that have taken the upload over. Only the latest may write. */
  fence: integer("fence").notNull(),
  /** JSON. */
  progress: text("progress").notNull(),
});

/** A state's total is the sum of its shares. Triggers add to whichever share is free, so no writer waits here. */
export const totals = claimcheck.table("totals", {
  share: integer("share").primaryKey().generatedAlwaysAsIdentity(),
  state: text("state").$type<RowState>().notNull(),
  count: bigint("count", asNumber).notNull(),
  bytes: bigint("bytes", asNumber).notNull(),
});

/** The same for each tenant. A share that comes to nothing is removed. */
export const tenantTotals = claimcheck.table(
  "tenant_totals",
  {
    share: bigint("share", asNumber).primaryKey().generatedAlwaysAsIdentity(),
    tenant: key("tenant").notNull(),
    state: text("state").$type<RowState>().notNull(),
    count: bigint("count", asNumber).notNull(),
    bytes: bigint("bytes", asNumber).notNull(),
  },
  (table) => [index("tenant_totals_by_tenant").on(table.tenant, table.state)],
);

/** What has been imported. A key outlives its upload, so that a deleted file is not imported again. */
export const imports = claimcheck.table("imports", {
  key: key("key").primaryKey(),
  id: key("id").notNull(),
});

export const reservations = claimcheck.table(
  "reservations",
  {
    id: key("id").primaryKey(),
    quotaKey: key("quota_key").notNull(),
    count: integer("count").notNull(),
    bytes: bigint("bytes", asNumber).notNull(),
    expiresAt: bigint("expires_at", asNumber).notNull(),
    uploadIds: text("upload_ids").notNull().default(""),
    tenant: key("tenant"),
  },
  (table) => [
    index("reservations_by_quota").on(table.quotaKey),
    index("reservations_by_tenant").on(table.tenant).where(sql`tenant is not null`),
  ],
);

export const janitorRuns = claimcheck.table("janitor_runs", {
  seq: bigint("seq", asNumber).primaryKey().generatedAlwaysAsIdentity(),
  startedAt: timestamp("started_at", { withTimezone: true }).notNull(),
  finishedAt: timestamp("finished_at", { withTimezone: true }).notNull(),
  removed: bigint("removed", asNumber).notNull(),
  bytes: bigint("bytes", asNumber).notNull(),
  failed: bigint("failed", asNumber).notNull(),
  error: text("error"),
});

/** One row, from the moment that the database holds a store. */
export const store = claimcheck.table("store", {
  id: text("id").primaryKey(),
  secret: text("secret").notNull(),
  paired: boolean("paired").notNull().default(false),
  /** Health checks count this up, to prove that the database takes writes. */
  probes: bigint("probes", asNumber).notNull().default(0),
  /** The embedded store that a transfer is bringing here, or has brought. */
  sourceId: text("source_id"),
  /** The state of that store which arrived. Null until the transfer has finished. */
  sourceVersion: text("source_version"),
  sweeps: bigint("sweeps", asNumber).notNull().default(0),
  epoch: text("epoch"),
  restoredAt: bigint("restored_at", asNumber),
});

/** One row: how many migrations have been applied. Like every table it has a key, which logical replication needs. */
export const format = claimcheck.table("format", { applied: integer("applied").primaryKey() });
