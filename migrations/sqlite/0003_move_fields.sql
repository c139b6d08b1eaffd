-- Every upload of a request held a copy of its text fields. Those of one instant with the same text now share a form.
UPDATE uploads SET form_id = shared.form_id, form_size = shared.form_size
FROM (
  SELECT seq, min(id) OVER (PARTITION BY created_at, fields) AS form_id, octet_length(fields) AS form_size
  FROM uploads WHERE fields <> '[]'
) AS shared
WHERE uploads.seq = shared.seq;
--> statement-breakpoint
INSERT INTO forms (id, uses, fields)
SELECT uploads.id, counted.uses, uploads.fields
FROM (SELECT form_id, count(*) AS uses FROM uploads WHERE form_id IS NOT NULL GROUP BY form_id) AS counted
JOIN uploads ON uploads.id = counted.form_id;
--> statement-breakpoint
ALTER TABLE `uploads` DROP COLUMN `fields`;
--> statement-breakpoint
INSERT INTO totals (state, count, bytes) VALUES ('arriving', 0, 0);
--> statement-breakpoint
CREATE TRIGGER forms_on_delete AFTER DELETE ON uploads WHEN old.form_id IS NOT NULL BEGIN
  DELETE FROM forms WHERE id = old.form_id AND uses = 1;
  UPDATE forms SET uses = uses - 1 WHERE id = old.form_id;
END;
--> statement-breakpoint
CREATE TRIGGER arrivals_on_delete AFTER DELETE ON uploads BEGIN
  DELETE FROM arrivals WHERE id = old.id;
END;
