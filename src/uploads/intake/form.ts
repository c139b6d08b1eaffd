import { ClaimcheckError, type ErrorCode } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import { formatLimit } from "../../base/units.js";
import { type FieldRule, maxTextBytes, type Policy, ruleFor } from "../policy.js";
import type { FormField } from "../upload.js";
import { ChunkWatch } from "./chunking.js";
import { type FormPart, readAtMost } from "./form-part.js";

/** Where a form's files go. */
interface Files {
  add(part: FormPart, rule: FieldRule | undefined): Promise<unknown>;
  readonly finished: readonly { size?: number }[];
}

/** Holds the parts of one request to a policy, refusing each as early as the stream allows. */
export class Form {
  private readonly counts = new Map<FieldRule, number>();
  private readonly filled = new Set<FieldRule>();
  private readonly gotTextForFile = new Set<FieldRule>();
  private readonly texts: { part: FormPart; bytes: Buffer; kind: "text" | "json" }[] = [];
  private readonly chunks = new ChunkWatch((name) => ruleFor(this.policy, name) !== undefined);
  private textBytes = 0;

  constructor(
    private readonly policy: Policy,
    private readonly intake: Files,
    private readonly maxFiles = Number.POSITIVE_INFINITY,
  ) {}

  async add(part: FormPart): Promise<void> {
    this.chunks.checkName(part.name);
    const rule = ruleFor(this.policy, part.name);
    if (!rule && this.policy.fields) {
      if (this.policy.unknownFields === "ignore") return this.chunks.noteSkipped(part);
      throw fieldError("UNEXPECTED_FIELD", part.name, `is not part of the policy ${quote(this.policy.name)}`);
    }
    const isFile = part.filename !== undefined;
    if (rule?.kind === "file" && !isFile) return this.addTextForFile(part, rule);
    if (rule?.kind === "text" && isFile) throw fieldError("INVALID_FIELD", part.name, "must be text, not a file");
    if (rule) this.count(rule);
    // Browsers can give JSON a media type only by sending it as a file, so a JSON field takes either.
    if (!isFile || rule?.kind === "json") return this.addText(part, rule);
    if (this.intake.finished.length === this.maxFiles) {
      const message = `The request holds more than ${this.maxFiles} files (maxFiles).`;
      throw new ClaimcheckError("TOO_MANY_PARTS", message, { limit: this.maxFiles });
    }
    await this.intake.add(part, rule);
    if (rule) this.filled.add(rule);
  }

  /** Checks what only the end of the form can tell, and returns its text fields in the order sent. */
  finish(): FormField[] {
    const { finished } = this.intake;
    if (finished.length === 1) this.chunks.check(finished[0]?.size ?? Number.NaN);
    for (const rule of this.policy.fields ?? []) {
      if (this.filled.has(rule)) continue;
      if (this.gotTextForFile.has(rule)) throw textForFile(rule.name);
      if (rule.required) throw fieldError("MISSING_FIELD", rule.name, "is required");
    }
    if (finished.length === 0) {
      const wanted = this.policy.fields?.filter(({ kind }) => kind === "file").map(({ name }) => quote(name));
      const where = wanted ? ` in a field that the policy declares: ${wanted.join(", ")}` : "";
      throw new ClaimcheckError("NO_FILES", `The request holds no file${where}.`);
    }
    return this.texts.map(({ part, bytes, kind }) => ({ name: part.name, value: part.decode(bytes, kind) }));
  }

  private count(rule: FieldRule): void {
    const count = (this.counts.get(rule) ?? 0) + 1;
    this.counts.set(rule, count);
    if (count <= rule.maxCount) return;
    const most = rule.maxCount === 1 ? "only one value" : `at most ${rule.maxCount} values`;
    throw fieldError("TOO_MANY_VALUES", rule.name, `takes ${most}`, { limit: rule.maxCount });
  }

  private async addText(part: FormPart, rule: FieldRule | undefined): Promise<void> {
    const bytes = await this.readText(part, rule?.maxSize ?? maxTextBytes);
    this.chunks.note(part.name, bytes);
    if (rule?.kind === "json") {
      // An input left empty is an absent value, not bad JSON.
      if (bytes.length === 0) return;
      assertJson(part, bytes);
    }
    if (rule && bytes.length > 0) this.filled.add(rule);
    this.texts.push({ part, bytes, kind: rule?.kind === "json" ? "json" : "text" });
  }

  /** FilePond sends a JSON object under the file's own name, and some forms an empty value. Other text is a mistake. */
  private async addTextForFile(part: FormPart, rule: FieldRule): Promise<void> {
    const bytes = await this.readText(part, maxTextBytes, (first) => {
      if (first.toString("latin1", 0, 1) !== "{") throw textForFile(part.name);
    });
    if (bytes.length > 0) this.gotTextForFile.add(rule);
  }

  private readText(part: FormPart, limit: number, checkStart?: (first: Buffer) => void): Promise<Buffer> {
    return readAtMost(part, limit, (chunk, offset) => {
      if (offset === 0 && chunk.length > 0) checkStart?.(chunk);
      this.textBytes += chunk.length;
      if (this.textBytes <= maxTextBytes) return;
      const problem = `takes the request's text fields past ${formatLimit(maxTextBytes)}`;
      throw fieldError("FIELD_TOO_LARGE", part.name, problem, { limit: maxTextBytes });
    });
  }
}

/** Only the syntax: a `_charset_` field may yet follow, so the charset is judged at the end of the form. */
function assertJson(part: FormPart, bytes: Buffer): void {
  const text = part.decode(bytes);
  try {
    JSON.parse(text);
  } catch (error) {
    throw fieldError("INVALID_FIELD", part.name, `is not valid JSON: ${quote((error as Error).message)}`);
  }
}

function textForFile(field: string): ClaimcheckError {
  return fieldError("INVALID_FIELD", field, "must be a file, but was sent as text, with no filename");
}

function fieldError(code: ErrorCode, field: string, problem: string, details: object = {}): ClaimcheckError {
  return new ClaimcheckError(code, `The field ${quote(field)} ${problem}.`, { field, ...details });
}
