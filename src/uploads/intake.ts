import { ClaimcheckError } from "../base/errors.js";
import { quote } from "../base/text.js";
import { formatLimit } from "../base/units.js";
import { whyNotAccepted } from "../content-type/accept.js";
import { TypeDetector } from "../content-type/detector.js";
import type { Spool } from "../spool/spool.js";
import type { Context } from "./context.js";
import { cleanFilename } from "./filename.js";
import type { FieldRule } from "./policy.js";
import type { QuotaShare } from "./quota.js";
import type { IncomingFile } from "./storage.js";
import { newUploadId } from "./upload.js";

export interface FileSource {
  readonly name: string;
  readonly filename: string | undefined;
  readonly body: AsyncIterable<Buffer>;
}

export interface StreamedFile {
  id: string;
  source: FileSource;
  incoming: IncomingFile;
  contentType: string;
  size: number;
  sha256: string;
}

/** Streams the files of one request into storage's incoming area, within the limits. */
export class Intake {
  /** Every file that was begun, finished or not. */
  readonly begun: IncomingFile[] = [];
  readonly finished: StreamedFile[] = [];

  constructor(
    private readonly context: Context,
    private readonly quota: QuotaShare | undefined,
  ) {}

  async add(source: FileSource, rule: FieldRule | undefined): Promise<void> {
    const { storage, limits, spools } = this.context;
    if (this.begun.length === limits.maxFiles) {
      const message = `The request holds more than ${limits.maxFiles} files (maxFiles).`;
      throw new ClaimcheckError("TOO_MANY_PARTS", message, { limit: limits.maxFiles });
    }
    await this.quota?.take(1, 0);
    const id = newUploadId();
    const incoming = storage.create(id);
    this.begun.push(incoming);

    const spool = spools.begin(incoming);
    try {
      const { contentType, size } = await this.stream(source, rule, spool);
      const sha256 = await spool.finish();
      await incoming.finish();
      this.finished.push({ id, source, incoming, contentType, size, sha256 });
    } finally {
      await spool.close();
    }
  }

  /** Size, digest and type are all taken in the one pass that writes the bytes. */
  private async stream(
    source: FileSource,
    rule: FieldRule | undefined,
    spool: Spool,
  ): Promise<{ contentType: string; size: number }> {
    const { limits, freeSpace } = this.context;
    const limit = rule?.maxSize ?? limits.maxFileSize;
    const detector = new TypeDetector(cleanFilename(source.filename ?? ""));
    let size = 0;
    let judgeEarly = Boolean(rule?.accept);
    for await (const chunk of source.body) {
      size += chunk.length;
      if (size > limit) throw refusal("FILE_TOO_LARGE", source, `is larger than ${formatLimit(limit)}`, { limit });
      detector.push(chunk);
      const early = judgeEarly && detector.early();
      if (early) {
        judgeEarly = false;
        assertAccepted(source, rule, await early);
      }
      await this.quota?.take(0, chunk.length);
      await freeSpace.take(chunk.length);
      await spool.write(chunk);
    }
    const contentType = await detector.finish();
    assertAccepted(source, rule, contentType);
    return { contentType, size };
  }
}

function assertAccepted(source: FileSource, rule: FieldRule | undefined, contentType: string | undefined): void {
  if (!rule?.accept || !contentType) return;
  const why = whyNotAccepted(rule.accept, contentType, cleanFilename(source.filename ?? ""));
  if (why) throw refusal("TYPE_NOT_ALLOWED", source, why, { contentType, accept: rule.accept });
}

export function refusal(
  code: "FILE_TOO_LARGE" | "TYPE_NOT_ALLOWED" | "REJECTED",
  source: FileSource,
  problem: string,
  details: Record<string, unknown> = {},
): ClaimcheckError {
  const filename = cleanFilename(source.filename ?? "");
  const message = `The file ${quote(filename)} in field ${quote(source.name)} ${problem.replace(/\.$/, "")}.`;
  return new ClaimcheckError(code, message, { field: source.name, filename, ...details });
}
