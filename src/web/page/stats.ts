import { formatBytes } from "../../base/units.js";
import type { JanitorRun, Snapshot, Tallies } from "./api.js";
import { formatSpan } from "./clock.js";
import { find, fromTemplate, setText } from "./dom.js";

export function showStats({ stats, usage, janitor: { janitorRuns } }: Snapshot, now: number): void {
  showTallies("tally", stats);
  showTallies("usage", usage ?? {});
  find("#usage").hidden = !usage;
  const list = find("#janitor ul");
  while (list.children.length > janitorRuns.length) list.lastElementChild?.remove();
  for (const [index, run] of janitorRuns.entries()) {
    const row = list.children[index] ?? list.appendChild(fromTemplate("#run-row"));
    find<HTMLTimeElement>("time", row).dateTime = run.startedAt;
    setText(find("time", row), `${formatSpan(now - Date.parse(run.startedAt))} ago`);
    setText(find("span", row), outcomeOf(run));
    find("span", row).classList.toggle("danger", run.failed > 0 || run.error !== null);
  }
}

function showTallies(kind: string, tallies: Tallies): void {
  for (const [status, { count, bytes }] of Object.entries(tallies)) {
    setText(find(`[data-${kind}="${status}"] b`), count.toLocaleString("en-US"));
    setText(find(`[data-${kind}="${status}"] span`), formatBytes(bytes));
  }
}

function outcomeOf({ removed, bytes, failed, error }: JanitorRun): string {
  const facts = [
    removed > 0 && `Removed ${removed.toLocaleString("en-US")} (${formatBytes(bytes)})`,
    failed > 0 && `${failed.toLocaleString("en-US")} failed`,
    error,
  ];
  return facts.filter(Boolean).join(" · ") || "Nothing to sweep";
}
