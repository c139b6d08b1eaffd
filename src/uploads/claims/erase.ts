import { setTimeout as sleep, setImmediate as yieldToRequests } from "node:timers/promises";
import { ClaimcheckError } from "../../base/errors.js";
import type { Sweeper } from "../context.js";
import { checkKey, checkKeys, invalidInput } from "../input.js";
import type { EraseTarget, Tally } from "../ports/catalog.js";
import { purge } from "../sweep/purge.js";
import { type Acting, audit } from "./audit.js";
import { checkSelection, type UploadSelection } from "./selection.js";

export type EraseInput = UploadSelection | { allOfOwner: string } | { allOfTenant: string };

const batchSize = 250;
/** How long it waits for a backup or an open transaction without any upload going. */
const patience = 10_000;
const pause = 100;

/** Marks a batch, removes it, and goes on until nothing is left. What it has marked is gone for good, even if it is cut off. */
export async function eraseUploads(sweeper: Sweeper, input: EraseInput, acting: Acting): Promise<Tally> {
  const target = checkTarget(input);
  const erased = { count: 0, bytes: 0 };
  let batch: { id: string; size: number }[] = [];
  for (let deadline = performance.now() + patience; performance.now() < deadline; ) {
    if (batch.length === 0) {
      const marked = await sweeper.catalog.markErased(target, batchSize);
      if (!marked) return erased;
      batch = marked;
      audit(sweeper.log, "erase", idsOf(batch), acting);
    }
    const { failed } = await purge(sweeper, { ids: idsOf(batch) });
    // A janitor may have removed some, and that counts too.
    const left = new Set(idsOf(await sweeper.catalog.get(idsOf(batch))));
    const gone = batch.filter(({ id }) => !left.has(id));
    batch = batch.filter(({ id }) => left.has(id));
    erased.count += gone.length;
    erased.bytes += gone.reduce((bytes, { size }) => bytes + size, 0);
    if (failed > 0) throw unfinished("Storage would not remove some of the files", erased);
    if (gone.length > 0) deadline = performance.now() + patience;
    await (gone.length > 0 ? yieldToRequests() : sleep(pause));
  }
  throw unfinished("A backup or an open transaction is holding some of the uploads", erased);
}

function checkTarget(input: EraseInput): EraseTarget {
  const given = checkKeys("selection", input, ["record", "slot", "ids", "all", "allOfOwner", "allOfTenant"]);
  const key = (["allOfOwner", "allOfTenant"] as const).find((name) => name in given);
  if (!key) return checkSelection(given);
  if (Object.keys(given).length > 1) throw invalidInput(key, "cannot be combined with anything else");
  return { allOf: key === "allOfOwner" ? "owner" : "tenant", key: checkKey(key, given[key]) };
}

function unfinished(why: string, erased: Tally): ClaimcheckError {
  return new ClaimcheckError("UNAVAILABLE", `${why}, so not all are erased yet. Erase again.`, { erased });
}

function idsOf(rows: { id: string }[]): string[] {
  return rows.map(({ id }) => id);
}
