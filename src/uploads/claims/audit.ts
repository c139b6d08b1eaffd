import type { Logger } from "../context.js";
import type { Transaction } from "../ports/changes.js";

/** The circumstances of a change. */
export interface Acting {
  transaction?: Transaction | undefined;
  /** Absent for a call of the library or the command line. */
  requestId?: string | undefined;
}

type Action = "claim" | "edit" | "move" | "copy" | "update" | "delete" | "restore" | "erase";

/** Log shippers drop or cut very long lines. */
const idsPerLine = 250;

/** Says which uploads a change touched, and nothing that a user wrote. The application may yet roll its own back. */
export function audit(log: Logger, action: Action, ids: string[], { requestId, transaction }: Acting): void {
  for (let start = 0; start < ids.length; start += idsPerLine) {
    const some = ids.slice(start, start + idsPerLine);
    log.info({ action, ids: some, requestId, ...(transaction && { uncommitted: true }) }, "audit");
  }
}
