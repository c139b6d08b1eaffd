CREATE TABLE "claimcheck"."arrivals" (
	"id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"fence" integer NOT NULL,
	"progress" text NOT NULL
);
--> statement-breakpoint
CREATE TABLE "claimcheck"."forms" (
	"id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"uses" integer NOT NULL,
	"fields" text NOT NULL
);
--> statement-breakpoint
ALTER TABLE "claimcheck"."format" ADD PRIMARY KEY ("applied");--> statement-breakpoint
ALTER TABLE "claimcheck"."reservations" ADD COLUMN "upload_ids" text DEFAULT '' NOT NULL;--> statement-breakpoint
ALTER TABLE "claimcheck"."uploads" ADD COLUMN "traits" text;--> statement-breakpoint
ALTER TABLE "claimcheck"."uploads" ADD COLUMN "form_id" text COLLATE "C";--> statement-breakpoint
ALTER TABLE "claimcheck"."uploads" ADD COLUMN "form_size" integer;--> statement-breakpoint
CREATE INDEX "uploads_arriving_by_expiry" ON "claimcheck"."uploads" USING btree ("expires_at") WHERE state = 'arriving';--> statement-breakpoint
CREATE INDEX "uploads_arriving_by_quota" ON "claimcheck"."uploads" USING btree ("quota_key","expires_at") WHERE state = 'arriving' and quota_key is not null;