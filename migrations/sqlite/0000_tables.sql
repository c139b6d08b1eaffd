CREATE TABLE `holds` (
	`id` text PRIMARY KEY NOT NULL,
	`expires_at` integer NOT NULL
);
--> statement-breakpoint
CREATE TABLE `janitor_runs` (
	`seq` integer PRIMARY KEY NOT NULL,
	`started_at` integer NOT NULL,
	`finished_at` integer NOT NULL,
	`removed` integer NOT NULL,
	`bytes` integer NOT NULL,
	`failed` integer NOT NULL,
	`error` text
);
--> statement-breakpoint
CREATE TABLE `reservations` (
	`id` text PRIMARY KEY NOT NULL,
	`quota_key` text NOT NULL,
	`count` integer NOT NULL,
	`bytes` integer NOT NULL,
	`expires_at` integer NOT NULL
);
--> statement-breakpoint
CREATE INDEX `reservations_by_quota` ON `reservations` (`quota_key`);--> statement-breakpoint
CREATE TABLE `store` (
	`id` text PRIMARY KEY NOT NULL,
	`secret` text NOT NULL,
	`paired` integer NOT NULL,
	`last_claim_seq` integer NOT NULL,
	`probes` integer NOT NULL
);
--> statement-breakpoint
CREATE TABLE `totals` (
	`state` text PRIMARY KEY NOT NULL,
	`count` integer NOT NULL,
	`bytes` integer NOT NULL
);
--> statement-breakpoint
CREATE TABLE `uploads` (
	`seq` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`id` text NOT NULL,
	`state` text NOT NULL,
	`size` integer NOT NULL,
	`created_at` integer NOT NULL,
	`expires_at` integer,
	`claimed_at` integer,
	`claim_seq` integer,
	`record` text,
	`slot` text,
	`owner` text,
	`quota_key` text,
	`policy` text NOT NULL,
	`form_field` text NOT NULL,
	`filename` text NOT NULL,
	`content_type` text NOT NULL,
	`sha256` text NOT NULL,
	`fields` text NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `uploads_id_unique` ON `uploads` (`id`);--> statement-breakpoint
CREATE INDEX `uploads_pending` ON `uploads` (`seq`) WHERE state = 'pending';--> statement-breakpoint
CREATE INDEX `uploads_claimed` ON `uploads` (`seq`) WHERE state = 'claimed';--> statement-breakpoint
CREATE INDEX `uploads_deleting` ON `uploads` (`seq`) WHERE state = 'deleting';--> statement-breakpoint
CREATE INDEX `uploads_by_owner` ON `uploads` (`owner`,`state`,`seq`) WHERE owner is not null;--> statement-breakpoint
CREATE INDEX `uploads_by_expiry` ON `uploads` (`expires_at`,`size`) WHERE state = 'pending';--> statement-breakpoint
CREATE INDEX `uploads_by_quota` ON `uploads` (`quota_key`,`expires_at`,`size`) WHERE state = 'pending' and quota_key is not null;--> statement-breakpoint
CREATE INDEX `uploads_by_record_slot` ON `uploads` (`record`,`slot`,`claim_seq`) WHERE state = 'claimed';--> statement-breakpoint
CREATE INDEX `uploads_by_record` ON `uploads` (`record`,`claim_seq`) WHERE state = 'claimed';--> statement-breakpoint
CREATE INDEX `uploads_by_slot` ON `uploads` (`slot`,`claim_seq`) WHERE state = 'claimed';