INSERT INTO totals (state, count, bytes) VALUES ('trashed', 0, 0);
--> statement-breakpoint
CREATE TRIGGER tenant_totals_on_insert AFTER INSERT ON uploads WHEN new.tenant IS NOT NULL BEGIN
  INSERT INTO tenant_totals (tenant, state, count, bytes) VALUES (new.tenant, new.state, 1, new.size)
    ON CONFLICT DO UPDATE SET count = count + 1, bytes = bytes + new.size;
END;
--> statement-breakpoint
CREATE TRIGGER tenant_totals_on_update AFTER UPDATE OF state, size, tenant ON uploads
WHEN old.tenant IS NOT NULL OR new.tenant IS NOT NULL BEGIN
  INSERT INTO tenant_totals (tenant, state, count, bytes) SELECT new.tenant, new.state, 1, new.size WHERE new.tenant IS NOT NULL
    ON CONFLICT DO UPDATE SET count = count + 1, bytes = bytes + new.size;
  UPDATE tenant_totals SET count = count - 1, bytes = bytes - old.size WHERE tenant = old.tenant AND state = old.state;
  DELETE FROM tenant_totals WHERE tenant = old.tenant AND state = old.state AND count = 0;
END;
--> statement-breakpoint
CREATE TRIGGER tenant_totals_on_delete AFTER DELETE ON uploads WHEN old.tenant IS NOT NULL BEGIN
  UPDATE tenant_totals SET count = count - 1, bytes = bytes - old.size WHERE tenant = old.tenant AND state = old.state;
  DELETE FROM tenant_totals WHERE tenant = old.tenant AND state = old.state AND count = 0;
END;
