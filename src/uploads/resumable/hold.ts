import { requireLive } from "../claims/find.js";
import type { Context } from "../context.js";
import { PolicyCheck } from "../intake/policy-check.js";
import { quotaLimit } from "../intake/quota.js";
import type { Terms } from "../intake/terms.js";
import { type Policy, policyNamed, requireFileRule } from "../policy.js";
import type { Quota, ResumableRow, Step } from "../ports/resumable-rows.js";
import { purge } from "../sweep/purge.js";
import type { UploadRow } from "../upload.js";
import { takenOver } from "./failures.js";

/** How far a resumable upload has come. This is stored, so a later release must be able to read it. */
export interface Progress {
  /** The bytes that are durable. */
  offset: number;
  /** Null while it is deferred. */
  length: number | null;
  /** What the client wants back when it asks for the offset. */
  metadata: string;
  declaredType?: string | undefined;
  /** The cap of the upload's tenant, as it was at creation. */
  maxTenantBytes?: number | undefined;
  /** Whether a request may be sending bytes that `offset` does not count yet. */
  writing?: boolean | undefined;
  /** The fence that the last request to record all of its bytes left behind. */
  settledAt?: number | undefined;
  /** Storage's own record of the bytes. A whole upload without one has its file already. */
  stored?: unknown;
  /** The state of a portable hash, in base64. */
  hash?: string | undefined;
  /** All the bytes so far, in base64, while they are too few to tell the type. */
  head?: string | undefined;
}

/** One request's view of an upload. Each change takes the upload over, and fails once another request has done so. */
export class Hold {
  row: UploadRow;
  progress: Progress;
  fence: number;
  private latest: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly context: Context,
    found: ResumableRow,
  ) {
    this.row = found.row;
    this.fence = found.fence;
    this.progress = JSON.parse(found.progress);
  }

  /** Finds an upload that is unfinished or pending. A claimed one belongs to its record, and looks like none. */
  static async of(context: Context, id: string): Promise<Hold> {
    const found = await context.catalog.resumables.get(id);
    if (found?.row.status !== "INCOMPLETE") requireLive(id, found?.row.record ? undefined : found?.row);
    return new Hold(context, found as ResumableRow);
  }

  get isWhole(): boolean {
    return this.progress.offset === this.progress.length;
  }

  get policy(): Policy {
    return policyNamed(this.context.policies, this.row.policy);
  }

  newCheck(): PolicyCheck {
    const { formField: name, filename } = this.row;
    const source = { name, filename, declaredType: this.progress.declaredType };
    return new PolicyCheck(this.context.limits, source, requireFileRule(this.policy, name));
  }

  /** Changes are made in the order asked. */
  change(progress: Partial<Progress>, step: Omit<Step, "progress"> = {}): Promise<void> {
    const changed = this.latest.then(async () => {
      const next = { ...this.progress, ...progress };
      const { resumables } = this.context.catalog;
      const row = await resumables.advance(this.row.id, this.fence, { ...step, progress: JSON.stringify(next) });
      if (!row) {
        await Hold.of(this.context, this.row.id);
        throw takenOver();
      }
      this.row = row;
      this.progress = next;
      this.fence += 1;
    });
    this.latest = changed.catch(() => {});
    return changed;
  }

  /** Throws if the upload has ended or been taken over. */
  async confirm(): Promise<void> {
    const { fence } = await Hold.of(this.context, this.row.id);
    await this.latest;
    if (fence > this.fence) throw takenOver();
  }

  /** Brings a row that a restore has set back up to its complete file, if there is one. Resolves to whether it did. */
  async catchUp(): Promise<boolean> {
    const file = this.isWhole ? undefined : await this.context.storage.stat(this.row.id);
    if (!file) return false;
    const { size } = file;
    await this.change({ offset: size, length: size, writing: false, stored: undefined, hash: undefined }, { size });
    return true;
  }

  /** For an upload that is published or has ended. */
  async removePieces(): Promise<void> {
    const { id } = this.row;
    const [err] = (await this.context.storage.resumables.remove([id])).values();
    if (err) this.context.log.warn({ id, err }, "the pieces of an upload are left for the janitor");
  }

  /** Ends the upload, and frees its space at once. */
  async drop(): Promise<void> {
    await this.change({}, { outcome: "refused" });
    await purge(this.context, { ids: [this.row.id] }).catch((err: unknown) => {
      this.context.log.warn({ err }, "refused bytes are left for the janitor");
    });
  }
}

/** Undefined if neither a quota nor a tenant's cap binds the upload. */
export function quotaOf({ limits }: Context, terms: Omit<Terms, "owner" | "policy">): Quota | undefined {
  const { quotaKey: key, tenant, maxTenantBytes } = terms;
  if (key === null && maxTenantBytes === undefined) return undefined;
  return { key, limit: quotaLimit(limits), tenant, maxTenantBytes };
}
