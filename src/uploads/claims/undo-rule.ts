import type { Placed, Placing, Undo } from "../ports/changes.js";

export interface UndoPlan {
  restored: Placing[];
  passedOverIds: string[];
}

/**
 * Which of a record's trashed uploads come back, given what the record holds. Undoing deletions wholesale must not give
 * anyone two avatars. So it goes from the latest deletion to the earliest, and passes over an upload if anything that
 * its slot now holds came in when or after it left.
 */
export function planUndo(trashed: Placed[], held: Placed[], undo: Undo | undefined): UndoPlan {
  const wanted = trashed.filter(({ deletedAt }) => (deletedAt as number) >= (undo?.since ?? 0));
  if (!undo?.unlessRefilled) {
    return { restored: wanted.map(({ id, slot, position }) => ({ id, slot, position })), passedOverIds: [] };
  }
  const lastFilled = new Map<string, number>();
  const fill = ({ slot, placedAt }: Placed): unknown =>
    lastFilled.set(slot, Math.max(placedAt, lastFilled.get(slot) ?? 0));
  const passedOver = new Set<string>();
  held.forEach(fill);
  // Those that left together come back together, whenever they had come in.
  for (const together of byDeletion(wanted)) {
    const refilled = together.filter(({ slot, deletedAt }) => (lastFilled.get(slot) ?? -1) >= (deletedAt as number));
    for (const { id } of refilled) passedOver.add(id);
    together.filter(({ id }) => !passedOver.has(id)).forEach(fill);
  }
  return { restored: wanted.filter(({ id }) => !passedOver.has(id)), passedOverIds: [...passedOver] };
}

/** In groups of one instant, the latest first. */
function byDeletion(rows: Placed[]): Placed[][] {
  const groups = new Map<number, Placed[]>();
  for (const row of rows) {
    const at = row.deletedAt as number;
    if (!groups.get(at)?.push(row)) groups.set(at, [row]);
  }
  return [...groups].sort(([a], [b]) => b - a).map(([, group]) => group);
}
