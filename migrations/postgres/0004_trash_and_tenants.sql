CREATE TABLE "claimcheck"."imports" (
	"key" text COLLATE "C" PRIMARY KEY NOT NULL,
	"id" text COLLATE "C" NOT NULL
);
--> statement-breakpoint
CREATE TABLE "claimcheck"."tenant_totals" (
	"share" bigint PRIMARY KEY GENERATED ALWAYS AS IDENTITY (sequence name "claimcheck"."tenant_totals_share_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"tenant" text COLLATE "C" NOT NULL,
	"state" text NOT NULL,
	"count" bigint NOT NULL,
	"bytes" bigint NOT NULL
);
--> statement-breakpoint
ALTER TABLE "claimcheck"."reservations" ADD COLUMN "tenant" text COLLATE "C";--> statement-breakpoint
ALTER TABLE "claimcheck"."store" ADD COLUMN "sweeps" bigint DEFAULT 0 NOT NULL;--> statement-breakpoint
ALTER TABLE "claimcheck"."store" ADD COLUMN "epoch" text;--> statement-breakpoint
ALTER TABLE "claimcheck"."store" ADD COLUMN "restored_at" bigint;--> statement-breakpoint
ALTER TABLE "claimcheck"."uploads" ADD COLUMN "tenant" text COLLATE "C";--> statement-breakpoint
ALTER TABLE "claimcheck"."uploads" ADD COLUMN "dated_at" bigint;--> statement-breakpoint
ALTER TABLE "claimcheck"."uploads" ADD COLUMN "placed_at" bigint;--> statement-breakpoint
ALTER TABLE "claimcheck"."uploads" ADD COLUMN "deleted_at" bigint;--> statement-breakpoint
ALTER TABLE "claimcheck"."uploads" ADD COLUMN "kept_until" bigint;--> statement-breakpoint
ALTER TABLE "claimcheck"."uploads" ADD COLUMN "fate" text;--> statement-breakpoint
ALTER TABLE "claimcheck"."uploads" ADD COLUMN "metadata_size" integer;--> statement-breakpoint
ALTER TABLE "claimcheck"."uploads" ADD COLUMN "metadata" text;--> statement-breakpoint
CREATE INDEX "tenant_totals_by_tenant" ON "claimcheck"."tenant_totals" USING btree ("tenant","state");--> statement-breakpoint
CREATE INDEX "reservations_by_tenant" ON "claimcheck"."reservations" USING btree ("tenant") WHERE tenant is not null;--> statement-breakpoint
CREATE INDEX "uploads_trashed" ON "claimcheck"."uploads" USING btree ("seq") WHERE state = 'trashed';--> statement-breakpoint
CREATE INDEX "uploads_trashed_by_expiry" ON "claimcheck"."uploads" USING btree ("kept_until") WHERE state = 'trashed';--> statement-breakpoint
CREATE INDEX "uploads_trashed_by_record" ON "claimcheck"."uploads" USING btree ("record","claim_seq") WHERE state = 'trashed';--> statement-breakpoint
CREATE INDEX "uploads_by_tenant" ON "claimcheck"."uploads" USING btree ("tenant","state","seq") WHERE tenant is not null;--> statement-breakpoint
CREATE INDEX "uploads_by_tenant_expiry" ON "claimcheck"."uploads" USING btree ("tenant","expires_at") WHERE tenant is not null and expires_at is not null;