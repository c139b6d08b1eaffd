-- The one clock, in milliseconds since the epoch. Unlike now(), clock_timestamp() goes on during a transaction.
CREATE FUNCTION claimcheck.now() RETURNS bigint LANGUAGE sql VOLATILE AS $$
  SELECT floor(extract(epoch FROM clock_timestamp()) * 1000)::bigint
$$;
--> statement-breakpoint
-- Adds the changed rows to a share of the totals that no other transaction holds, or else to a new share. So there
-- are only ever as many shares of a state as there have been writers at one time.
CREATE FUNCTION claimcheck.add_to_totals() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
  sign integer := TG_ARGV[0];
  change record;
  free integer;
BEGIN
  FOR change IN SELECT state, sign * count(*) AS count, sign * sum(size) AS bytes FROM changed GROUP BY state LOOP
    SELECT share INTO free FROM claimcheck.totals WHERE state = change.state LIMIT 1 FOR UPDATE SKIP LOCKED;
    IF FOUND THEN
      UPDATE claimcheck.totals SET count = count + change.count, bytes = bytes + change.bytes WHERE share = free;
    ELSE
      INSERT INTO claimcheck.totals (state, count, bytes) VALUES (change.state, change.count, change.bytes);
    END IF;
  END LOOP;
  RETURN NULL;
END
$$;
--> statement-breakpoint
CREATE TRIGGER totals_on_insert AFTER INSERT ON claimcheck.uploads REFERENCING NEW TABLE AS changed
  FOR EACH STATEMENT EXECUTE FUNCTION claimcheck.add_to_totals('1');
--> statement-breakpoint
CREATE TRIGGER totals_on_update_from AFTER UPDATE ON claimcheck.uploads REFERENCING OLD TABLE AS changed
  FOR EACH STATEMENT EXECUTE FUNCTION claimcheck.add_to_totals('-1');
--> statement-breakpoint
CREATE TRIGGER totals_on_update_to AFTER UPDATE ON claimcheck.uploads REFERENCING NEW TABLE AS changed
  FOR EACH STATEMENT EXECUTE FUNCTION claimcheck.add_to_totals('1');
--> statement-breakpoint
CREATE TRIGGER totals_on_delete AFTER DELETE ON claimcheck.uploads REFERENCING OLD TABLE AS changed
  FOR EACH STATEMENT EXECUTE FUNCTION claimcheck.add_to_totals('-1');
--> statement-breakpoint
-- By default a table is vacuumed when a fifth of it is dead. In a large one, the small indexes of pending and marked
-- rows would by then be almost all dead entries.
ALTER TABLE claimcheck.uploads SET (
  autovacuum_vacuum_scale_factor = 0.002, autovacuum_vacuum_threshold = 10000, autovacuum_analyze_scale_factor = 0.01
);
