import type { Finding } from "../maintenance/findings.js";
import type { Store } from "../uploads/context.js";
import type { Totals } from "../uploads/ports/catalog.js";
import { count, printTable } from "./output.js";
import { Progress } from "./progress.js";

// For the commands that visit every upload.

export async function withRowProgress<Result>(
  label: string,
  { catalog }: Store,
  work: (onProgress: (done: number) => void) => Promise<Result>,
): Promise<Result> {
  const { pending, claimed, deleted, expired } = await catalog.totals();
  const total = pending.count + claimed.count + deleted.count + expired.count;
  const progress = new Progress(label);
  try {
    return await work((done) => progress.update(done, total));
  } finally {
    progress.clear();
  }
}

export function printFindings(findings: Finding[]): void {
  if (findings.length === 0) return;
  printTable(
    ["ID", "PROBLEM", "DETAIL"],
    findings.map(({ id, problem, detail }) => [id, problem, detail]),
  );
  console.log();
}

/** For the commands that copy a store. */
export function printUnfinished({ incomplete }: Totals): void {
  if (incomplete.count > 0) console.log(`Did not copy ${count(incomplete.count, "unfinished upload")}.`);
}
