-- Both functions run with their owner's rights, so an application's role needs none on the tables that they touch.

-- As before, and then the same for each tenant. A writer folds all the shares of a tenant that no other transaction
-- holds into one, so nobody waits, and a tenant that has nothing is not named here.
CREATE OR REPLACE FUNCTION claimcheck.add_to_totals() RETURNS trigger LANGUAGE plpgsql
SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  sign integer := TG_ARGV[0];
  change record;
  free integer;
  has_tenants boolean := false;
  folded record;
BEGIN
  FOR change IN
    SELECT state, sign * count(*) AS count, sign * sum(size) AS bytes, count(tenant) AS with_tenant FROM changed GROUP BY state
  LOOP
    has_tenants := has_tenants OR change.with_tenant > 0;
    SELECT share INTO free FROM claimcheck.totals WHERE state = change.state LIMIT 1 FOR UPDATE SKIP LOCKED;
    IF FOUND THEN
      UPDATE claimcheck.totals SET count = count + change.count, bytes = bytes + change.bytes WHERE share = free;
    ELSE
      INSERT INTO claimcheck.totals (state, count, bytes) VALUES (change.state, change.count, change.bytes);
    END IF;
  END LOOP;
  IF NOT has_tenants THEN RETURN NULL; END IF;

  FOR change IN
    SELECT tenant, state, sign * count(*) AS count, sign * sum(size) AS bytes FROM changed WHERE tenant IS NOT NULL
    GROUP BY tenant, state
  LOOP
    SELECT array_agg(share) AS shares, change.count + coalesce(sum(count), 0) AS count,
      change.bytes + coalesce(sum(bytes), 0) AS bytes
    INTO folded FROM (
      SELECT * FROM claimcheck.tenant_totals WHERE tenant = change.tenant AND state = change.state FOR UPDATE SKIP LOCKED
    ) AS unheld;
    IF folded.count = 0 AND folded.bytes = 0 THEN
      DELETE FROM claimcheck.tenant_totals WHERE share = ANY (folded.shares);
    ELSIF folded.shares IS NULL THEN
      INSERT INTO claimcheck.tenant_totals (tenant, state, count, bytes)
      VALUES (change.tenant, change.state, folded.count, folded.bytes);
    ELSE
      UPDATE claimcheck.tenant_totals SET count = folded.count, bytes = folded.bytes WHERE share = folded.shares[1];
      DELETE FROM claimcheck.tenant_totals WHERE share = ANY (folded.shares[2:]);
    END IF;
  END LOOP;
  RETURN NULL;
END
$$;
--> statement-breakpoint
-- The text fields that a claim answers with. A form's ID is an upload's, which cannot be guessed.
CREATE FUNCTION claimcheck.forms_named(ids text[]) RETURNS TABLE (id text, fields text) LANGUAGE sql STABLE
SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
  SELECT forms.id, forms.fields FROM claimcheck.forms WHERE forms.id = ANY (ids)
$$;
--> statement-breakpoint
GRANT EXECUTE ON FUNCTION claimcheck.forms_named(text[]) TO PUBLIC;
