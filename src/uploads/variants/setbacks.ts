import { LRUCache } from "lru-cache";
import { ClaimcheckError } from "../../base/errors.js";
import type { Rendering } from "../ports/renderer.js";

/** Remembers for ten minutes which images ran into a limit, so that asking again does not cost as much again. */
export class Setbacks {
  private readonly recent = new LRUCache<string, { error: Error; area: number }>({ max: 5000, ttl: 10 * 60_000 });

  note(id: string, rendering: Rendering, error: unknown): void {
    if (error instanceof ClaimcheckError && "limit" in error.details)
      this.recent.set(id, { error, area: areaOf(rendering) });
  }

  /** Throws the same error again. A smaller variant may still try, since the limit may have been met in encoding. */
  assertNone(id: string, rendering: Rendering): void {
    const setback = this.recent.get(id);
    if (setback && areaOf(rendering) >= setback.area) throw setback.error;
  }
}

function areaOf({ width, height }: Rendering): number {
  return (width ?? height ?? 0) * (height ?? width ?? 0);
}
