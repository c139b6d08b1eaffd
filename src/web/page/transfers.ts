import type { Actions } from "./actions.js";
import { find } from "./dom.js";
import type { Envelope } from "./recipes.js";
import { type Queue, TransferRow } from "./transfer-row.js";

/** A browser opens six connections to a host. Some must stay free for refreshes and thumbnails. */
const maxAtOnce = 3;

/** The files on their way. Each is an upload of its own, so one refusal does not undo the others. */
export class Transfers implements Queue {
  private readonly waiting: (() => Promise<void>)[] = [];
  private readonly rows = new Set<TransferRow>();
  private running = 0;

  constructor(private readonly actions: Actions) {
    addEventListener("beforeunload", (event) => {
      if ([...this.rows].some(({ state }) => state !== "ended")) event.preventDefault();
    });
  }

  add(file: File, envelope: Envelope): void {
    const row = new TransferRow(file, envelope, this.actions, this);
    this.rows.add(row);
    find("#transfers").append(row.element);
    row.start();
  }

  cancelAll(): void {
    for (const row of this.rows) row.close();
  }

  enqueue(work: () => Promise<void>): void {
    this.waiting.push(work);
    if (this.running < maxAtOnce) void this.work();
  }

  remove(row: TransferRow): void {
    this.rows.delete(row);
  }

  private async work(): Promise<void> {
    this.running++;
    for (let next = this.waiting.shift(); next; next = this.waiting.shift()) await next();
    this.running--;
  }
}
