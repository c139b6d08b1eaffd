INSERT INTO totals (state, count, bytes) VALUES ('pending', 0, 0), ('claimed', 0, 0), ('deleting', 0, 0);
--> statement-breakpoint
CREATE TRIGGER totals_on_insert AFTER INSERT ON uploads BEGIN
  UPDATE totals SET count = count + 1, bytes = bytes + new.size WHERE state = new.state;
END;
--> statement-breakpoint
CREATE TRIGGER totals_on_update AFTER UPDATE OF state, size ON uploads BEGIN
  UPDATE totals SET count = count - 1, bytes = bytes - old.size WHERE state = old.state;
  UPDATE totals SET count = count + 1, bytes = bytes + new.size WHERE state = new.state;
END;
--> statement-breakpoint
CREATE TRIGGER totals_on_delete AFTER DELETE ON uploads BEGIN
  UPDATE totals SET count = count - 1, bytes = bytes - old.size WHERE state = old.state;
END;
