import { HEAD_SIZE, identify, type Verdict } from "./identify.js";
import { extensionOf } from "./names.js";
import type { Probe } from "./probe.js";
import type { Traits } from "./traits.js";
import { ZipProbe } from "./zip-probe.js";

/** Finds a file's type as it streams by. How the bytes are cut into chunks never changes the result. */
export class TypeDetector {
  readonly #extension: string;
  // A copy: a slice would keep the whole network buffer behind it alive.
  readonly #head = Buffer.allocUnsafe(HEAD_SIZE);
  #size = 0;
  #verdict: Verdict | undefined;

  constructor(filename: string, _declaredType?: string) {
    this.#extension = extensionOf(filename);
  }

  push(chunk: Buffer): void {
    const taken = this.#size < HEAD_SIZE ? chunk.copy(this.#head, this.#size) : 0;
    const position = this.#size + taken;
    this.#size += chunk.length;
    if (this.#size < HEAD_SIZE) return;
    const verdict = this.#judgeHead();
    if (isProbe(verdict)) verdict.push(chunk.subarray(taken), position);
  }

  /** Undefined while more bytes are needed. Then a promise of the final type, or of nothing if only the end can tell. */
  early(): Promise<string | undefined> | undefined {
    const verdict = this.#verdict;
    if (verdict instanceof ZipProbe) return Promise.resolve(undefined);
    if (verdict === undefined || (isProbe(verdict) && !verdict.settled)) return undefined;
    return this.finish();
  }

  /** A lowercase media type without parameters. */
  async finish(): Promise<string> {
    const verdict = this.#judgeHead();
    return isProbe(verdict) ? verdict.type() : verdict;
  }

  /** Call it after `finish`, with the type that it gave. */
  traits(_contentType: string): Traits {
    return {};
  }

  #judgeHead(): Verdict {
    if (this.#verdict === undefined) {
      const head = this.#head.subarray(0, this.#size);
      this.#verdict = identify(head, this.#extension);
      if (isProbe(this.#verdict)) this.#verdict.push(head, 0);
    }
    return this.#verdict;
  }
}

function isProbe(verdict: Verdict): verdict is Probe {
  return typeof verdict === "object" && !(verdict instanceof Promise);
}
