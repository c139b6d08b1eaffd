CREATE TABLE `imports` (
	`key` text PRIMARY KEY NOT NULL,
	`id` text NOT NULL
);
--> statement-breakpoint
CREATE TABLE `tenant_totals` (
	`tenant` text NOT NULL,
	`state` text NOT NULL,
	`count` integer NOT NULL,
	`bytes` integer NOT NULL,
	PRIMARY KEY(`tenant`, `state`)
);
--> statement-breakpoint
ALTER TABLE `reservations` ADD `tenant` text;--> statement-breakpoint
CREATE INDEX `reservations_by_tenant` ON `reservations` (`tenant`) WHERE tenant is not null;--> statement-breakpoint
ALTER TABLE `store` ADD `sweeps` integer DEFAULT 0 NOT NULL;--> statement-breakpoint
ALTER TABLE `store` ADD `epoch` text;--> statement-breakpoint
ALTER TABLE `store` ADD `restored_at` integer;--> statement-breakpoint
ALTER TABLE `uploads` ADD `tenant` text;--> statement-breakpoint
ALTER TABLE `uploads` ADD `dated_at` integer;--> statement-breakpoint
ALTER TABLE `uploads` ADD `placed_at` integer;--> statement-breakpoint
ALTER TABLE `uploads` ADD `deleted_at` integer;--> statement-breakpoint
ALTER TABLE `uploads` ADD `kept_until` integer;--> statement-breakpoint
ALTER TABLE `uploads` ADD `fate` text;--> statement-breakpoint
ALTER TABLE `uploads` ADD `metadata_size` integer;--> statement-breakpoint
ALTER TABLE `uploads` ADD `metadata` text;--> statement-breakpoint
CREATE INDEX `uploads_trashed` ON `uploads` (`seq`) WHERE state = 'trashed';--> statement-breakpoint
CREATE INDEX `uploads_trashed_by_expiry` ON `uploads` (`kept_until`) WHERE state = 'trashed';--> statement-breakpoint
CREATE INDEX `uploads_trashed_by_record` ON `uploads` (`record`,`claim_seq`) WHERE state = 'trashed';--> statement-breakpoint
CREATE INDEX `uploads_by_tenant` ON `uploads` (`tenant`,`state`,`seq`) WHERE tenant is not null;--> statement-breakpoint
CREATE INDEX `uploads_by_tenant_expiry` ON `uploads` (`tenant`,`expires_at`) WHERE tenant is not null and expires_at is not null;