-- Every upload of a request held a copy of its text fields. Those of one instant with the same text now share a form.
UPDATE claimcheck.uploads SET form_id = shared.form_id, form_size = shared.form_size
FROM (
  SELECT seq, min(id) OVER (PARTITION BY created_at, fields) AS form_id, octet_length(fields) AS form_size
  FROM claimcheck.uploads WHERE fields <> '[]'
) AS shared
WHERE uploads.seq = shared.seq;
--> statement-breakpoint
INSERT INTO claimcheck.forms (id, uses, fields)
SELECT uploads.id, counted.uses, uploads.fields
FROM (SELECT form_id, count(*) AS uses FROM claimcheck.uploads WHERE form_id IS NOT NULL GROUP BY form_id) AS counted
JOIN claimcheck.uploads ON uploads.id = counted.form_id;
--> statement-breakpoint
ALTER TABLE "claimcheck"."uploads" DROP COLUMN "fields";
