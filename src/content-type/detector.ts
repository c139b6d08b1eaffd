import { whyNotAccepted } from "./accept.js";
import { CharsetCheck } from "./charset.js";
import { HEAD_SIZE, identify, isWalk } from "./identify.js";
import { measure } from "./image/measure.js";
import { Probe } from "./probe.js";
import { hasCharset, type ImageSize, isMeasured, type Traits } from "./traits.js";

type Type = string | Promise<string>;

/** Finds a file's type and traits as it streams by. How the bytes are cut into chunks never changes the result. */
export class TypeDetector {
  readonly #filename: string;
  readonly #declaredType: string | undefined;
  // A copy: a slice would keep the whole network buffer behind it alive.
  readonly #head = Buffer.allocUnsafe(HEAD_SIZE);
  #headSize = 0;
  #verdict: Type | Probe<Type> | undefined;
  #image: Probe<ImageSize | undefined> | undefined;
  #charset: CharsetCheck | undefined;

  constructor(filename: string, declaredType?: string) {
    this.#filename = filename;
    this.#declaredType = declaredType;
  }

  push(chunk: Buffer): void {
    const taken = this.#headSize < HEAD_SIZE ? chunk.copy(this.#head, this.#headSize) : 0;
    this.#headSize += taken;
    if (this.#headSize < HEAD_SIZE) return;
    const verdict = this.#judgeHead();
    const rest = taken === 0 ? chunk : chunk.subarray(taken);
    if (verdict instanceof Probe) verdict.push(rest);
    this.#image?.push(rest);
    this.#charset?.push(rest);
  }

  /**
   * Undefined while more bytes are needed. Then a promise of the final type, or of nothing if only the end can tell.
   * When `accept` would refuse the file however it went on, the answer is its likeliest type, without that wait.
   */
  early(accept: readonly string[] | null = null): Promise<string | undefined> | undefined {
    const verdict = this.#verdict;
    if (verdict === undefined) return undefined;
    if (!(verdict instanceof Probe) || verdict.settled) return this.finish();
    const { candidates, fromEnd } = verdict.walk;
    const isRefused = (type: Type) => typeof type === "string" && whyNotAccepted(accept ?? [], type, this.#filename);
    if (candidates?.every(isRefused)) return Promise.resolve(candidates[0]);
    return fromEnd ? Promise.resolve(undefined) : undefined;
  }

  /** A lowercase media type without parameters. */
  async finish(): Promise<string> {
    const verdict = this.#judgeHead();
    return verdict instanceof Probe ? verdict.result() : verdict;
  }

  /** Call it once the file has ended, with the type that `finish` gave. */
  traits(contentType: string): Traits {
    const image = isMeasured(contentType) ? this.#image?.result() : undefined;
    const charset = hasCharset(contentType) ? this.#charset?.result() : undefined;
    return image ? { image } : charset ? { charset } : {};
  }

  #judgeHead(): Type | Probe<Type> {
    if (this.#verdict === undefined) {
      const head = this.#head.subarray(0, this.#headSize);
      const verdict = identify(head, this.#filename, this.#declaredType);
      this.#verdict = isWalk(verdict) ? new Probe(verdict, head) : verdict;
      const measuring = measure(head);
      if (measuring) this.#image = new Probe(measuring, head);
      if (typeof verdict !== "string" || hasCharset(verdict)) this.#charset = new CharsetCheck(head);
    }
    return this.#verdict;
  }
}
