import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** Imports the fixtures' one file with the release that is built in `release`, and returns the line that it prints. */
export function importOne(release, { dataDir, databaseUrl = "", s3 }) {
  const cwd = mkdtempSync(join(tmpdir(), "claimcheck-import-"));
  try {
    writeFileSync(join(cwd, "old.txt"), "imported\n");
    writeFileSync(join(cwd, "manifest.csv"), "path,record,slot\nold.txt,album:3,scans\n");
    const args = [join(release, "dist/cli/main.js"), "import", "manifest.csv", "--json", "--data-dir", dataDir];
    const env = { ...process.env, CLAIMCHECK_DATABASE_URL: databaseUrl, CLAIMCHECK_S3: s3 ? JSON.stringify(s3) : "" };
    return JSON.parse(execFileSync(process.execPath, args, { cwd, env, encoding: "utf8", stdio: "pipe" }));
  } finally {
    rmSync(cwd, { recursive: true });
  }
}
