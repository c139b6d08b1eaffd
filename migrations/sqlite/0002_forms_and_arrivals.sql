CREATE TABLE `arrivals` (
	`id` text PRIMARY KEY NOT NULL,
	`fence` integer NOT NULL,
	`progress` text NOT NULL
);
--> statement-breakpoint
CREATE TABLE `forms` (
	`id` text PRIMARY KEY NOT NULL,
	`uses` integer NOT NULL,
	`fields` text NOT NULL
);
--> statement-breakpoint
ALTER TABLE `reservations` ADD `upload_ids` text DEFAULT '' NOT NULL;--> statement-breakpoint
ALTER TABLE `uploads` ADD `traits` text;--> statement-breakpoint
ALTER TABLE `uploads` ADD `form_id` text;--> statement-breakpoint
ALTER TABLE `uploads` ADD `form_size` integer;--> statement-breakpoint
CREATE INDEX `uploads_arriving_by_expiry` ON `uploads` (`expires_at`,`size`) WHERE state = 'arriving';--> statement-breakpoint
CREATE INDEX `uploads_arriving_by_quota` ON `uploads` (`quota_key`,`expires_at`,`size`) WHERE state = 'arriving' and quota_key is not null;