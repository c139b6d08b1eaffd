import { expect, test } from "vitest";
import { migrations } from "../../src/base/packaged.js";
import { oldestRelease } from "../../src/catalog/migrations.js";

/** What may be sent beside nodes of an earlier release: none of it removes anything, or holds a large table for long. */
const additions = [
  /^CREATE (TABLE|(OR REPLACE )?FUNCTION|TRIGGER|SEQUENCE|(UNIQUE )?INDEX) /,
  /^ALTER TABLE \S+ ADD (COLUMN )?["`]\w+["`] \w+( COLLATE "C")?( DEFAULT ('\w*'|\w+)( NOT NULL)?)?;$/,
  /^INSERT INTO \S+ \([^)]*\) VALUES /,
  /^GRANT /,
];

const onlyAdds = (statement) => additions.some((form) => form.test(statement.replace(/^\s*--.*\n/gm, "").trim()));

test.each(["sqlite", "postgres"])("the migrations for %s since the oldest release only add", (dialect) => {
  const since = migrations[dialect].slice(oldestRelease.format).flat();
  expect(since.filter((statement) => !onlyAdds(statement))).toEqual([]);
  // Release 1.1.0 moved rows and dropped a column, which is why it is the oldest.
  expect(migrations[dialect][oldestRelease.format - 1].every(onlyAdds)).toBe(false);
});
