import { ClaimcheckError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import { formatLimit } from "../../base/units.js";
import { whyNotAccepted } from "../../content-type/accept.js";
import { TypeDetector } from "../../content-type/detector.js";
import type { Limits } from "../context.js";
import { cleanFilename } from "../filename.js";
import type { FieldRule, ImageBounds } from "../policy.js";
import { toTraits } from "../stored-file.js";
import type { Image, Traits } from "../upload.js";

/** What a client says of a file. */
export interface DeclaredFile {
  /** The form field. */
  readonly name: string;
  readonly filename: string | undefined;
  /** It only chooses among the types that the bytes allow. */
  readonly declaredType?: string | undefined;
}

/** Holds one file to its field's rule, whichever way it comes in, and refuses it as early as its bytes allow. */
export class PolicyCheck {
  readonly limit: number;
  /** Whether more bytes may still bring a refusal of the type before the end. */
  undecided: boolean;
  private readonly detector: TypeDetector;

  constructor(
    limits: Pick<Limits, "maxFileSize">,
    private readonly file: DeclaredFile,
    private readonly rule: FieldRule | undefined,
  ) {
    this.limit = rule?.maxSize ?? limits.maxFileSize;
    this.undecided = Boolean(rule?.accept);
    this.detector = new TypeDetector(cleanFilename(file.filename ?? ""), file.declaredType);
  }

  assertSize(size: number): void {
    const { limit } = this;
    if (size > limit) throw refusal("FILE_TOO_LARGE", this.file, `is larger than ${formatLimit(limit)}`, { limit });
  }

  /** Takes the next bytes of a file that is read from its start. Returns a promise only when they decide its type. */
  push(chunk: Buffer): Promise<void> | undefined {
    this.detector.push(chunk);
    const early = this.undecided && this.detector.early(this.rule?.accept);
    if (!early) return undefined;
    this.undecided = false;
    return early.then((contentType) => this.assertAccepted(contentType));
  }

  /** The verdict on a file whose every byte was pushed. */
  async finish(): Promise<{ contentType: string; traits: Traits }> {
    const contentType = await this.detector.finish();
    const traits = toTraits(this.detector.traits(contentType));
    this.assertAllowed(contentType, traits);
    return { contentType, traits };
  }

  assertAllowed(contentType: string, { image }: Traits): void {
    this.assertAccepted(contentType);
    const problem = this.rule && whyOutOfBounds(this.rule, image);
    if (problem) throw refusal("IMAGE_OUT_OF_BOUNDS", this.file, problem, { image });
  }

  private assertAccepted(contentType: string | undefined): void {
    const accept = this.rule?.accept;
    const why = accept && contentType && whyNotAccepted(accept, contentType, cleanFilename(this.file.filename ?? ""));
    if (why) throw refusal("TYPE_NOT_ALLOWED", this.file, why, { contentType, accept });
  }
}

/** A file whose size cannot be read passes no bound, or else an SVG or a broken header would get round it. */
function whyOutOfBounds(
  { minWidth, minHeight, maxWidth, maxHeight }: ImageBounds,
  image: Image | null,
): string | undefined {
  if (!(minWidth || minHeight || maxWidth || maxHeight)) return undefined;
  if (!image) return "must be a JPEG, PNG, GIF, WebP, AVIF, HEIC or TIFF image whose size can be read";
  const mustBe = `is ${image.width} by ${image.height} pixels, and must be`;
  if (minWidth && image.width < minWidth) return `${mustBe} at least ${minWidth} wide`;
  if (minHeight && image.height < minHeight) return `${mustBe} at least ${minHeight} high`;
  if (maxWidth && image.width > maxWidth) return `${mustBe} at most ${maxWidth} wide`;
  if (maxHeight && image.height > maxHeight) return `${mustBe} at most ${maxHeight} high`;
  return undefined;
}

export function refusal(
  code: "FILE_TOO_LARGE" | "TYPE_NOT_ALLOWED" | "IMAGE_OUT_OF_BOUNDS" | "REJECTED",
  file: DeclaredFile,
  problem: string,
  details: Record<string, unknown> = {},
): ClaimcheckError {
  const filename = cleanFilename(file.filename ?? "");
  const message = `The file ${quote(filename)} in field ${quote(file.name)} ${problem.replace(/\.$/, "")}.`;
  return new ClaimcheckError(code, message, { field: file.name, filename, ...details });
}
