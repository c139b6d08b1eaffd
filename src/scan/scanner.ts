import { ClaimcheckError, systemCode, toClaimcheckError } from "../base/errors.js";
import type { InspectedFile } from "../uploads/context.js";

/** True accepts the file. Text is the reason for refusing it. */
export type Verdict = string | boolean;

/** A program outside this one that judges files. Whatever is no verdict, it throws. */
export interface Scanner {
  /** How a sentence about it starts. */
  readonly subject: string;
  readonly readsContent: boolean;
  /** `signal` is aborted once the outcome is no longer awaited, whatever it was, and closes the connection. */
  scan(file: InspectedFile, signal: AbortSignal): Promise<Verdict>;
  /** Throws if a scan would probably fail. */
  check(signal: AbortSignal): Promise<void>;
}

/** Callers and /health see the message, so an address or a scanner's own words belong in `cause`. */
export function unavailable({ subject }: Scanner, problem: string, cause?: unknown): ClaimcheckError {
  return new ClaimcheckError("UNAVAILABLE", `${subject} ${problem}.`, {}, { cause });
}

export function toUnavailable(scanner: Scanner, error: unknown): ClaimcheckError {
  if (error instanceof ClaimcheckError) return error;
  return unavailable(scanner, `could not be reached, or broke off (${systemCode(error) ?? "no answer"})`, error);
}

/** Every byte of the file, or an error that is not blamed on the scanner. A verdict on a part would prove nothing. */
export async function* contentOf(file: InspectedFile): AsyncGenerator<Buffer> {
  let size = 0;
  try {
    for await (const chunk of await file.open()) {
      size += chunk.length;
      if (chunk.length > 0) yield chunk;
    }
    if (size !== file.size) throw new Error(`Storage gave ${size} bytes of the ${file.size} of ${file.id}.`);
  } catch (error) {
    throw toClaimcheckError(error);
  }
}

/** Writes each chunk once the one before has left. Unlike a pipeline, it leaves the answer's side of `to` alone. */
export async function send(
  chunks: AsyncIterable<Buffer | string> | string[],
  to: NodeJS.WritableStream,
): Promise<void> {
  for await (const chunk of chunks) {
    await new Promise<void>((resolve, reject) => to.write(chunk, (error) => (error ? reject(error) : resolve())));
  }
}

/** The start of an answer, up to its end, a NUL or `most` bytes. */
export async function readAnswer(answer: AsyncIterable<Buffer>, most: number): Promise<string> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of answer) {
    bytes = Buffer.concat([bytes, chunk.subarray(0, most - bytes.length)]);
    if (bytes.length === most || chunk.includes(0)) break;
  }
  // As a stream, so that a character which the limit cut in two is left out.
  return new TextDecoder().decode(bytes, { stream: true });
}
