import type { Connection } from "./connection.js";
import { hasCode } from "./errors.js";
import { Pieces } from "./pieces.js";
import { backOff, isPassing, unlessAborted } from "./retry.js";
import { type Position, Tus } from "./tus.js";
import type { FormFile, UploadResult } from "./types.js";

const firstPieceSize = 8 * 1024 * 1024;
const leastPieceSize = 64 * 1024;

interface Job {
  path: string;
  from: Position;
  file: FormFile;
  signal: AbortSignal | undefined;
  onSent(bytes: number): void;
}

/** Sends the rest of one file. After a failure it asks the server how far it got, and carries on from there. */
export async function sendRest(
  connection: Connection,
  { path, from, file, signal, onSent }: Job,
): Promise<UploadResult> {
  const tus = new Tus(connection, signal);
  const pieces = new Pieces(file);
  let pieceSize = firstPieceSize;
  let position: Position | undefined = from;
  let reached = from.offset;
  // Both count since the offset last moved.
  let failures = 0;
  let fruitless = 0;
  try {
    for (;;) {
      try {
        if (!position) {
          position = await tus.position(path);
          // The server is there and again got nothing, so a proxy may be cutting off requests of this size or duration.
          if (position.offset === reached && ++fruitless > 1) pieceSize = Math.max(pieceSize / 2, leastPieceSize);
        }
        const { offset, length } = position;
        if (offset > reached) [reached, failures, fruitless] = [offset, 0, 0];
        onSent(offset);
        if (offset === length) return await tus.result(path);
        const piece = await unlessAborted(pieces.at(offset, pieceSize), signal);
        position = await tus.append(path, position, piece, (sent) => onSent(offset + sent));
      } catch (error) {
        if (hasCode(error, "BAD_RESPONSE") && error.status === 413 && pieceSize > leastPieceSize) {
          pieceSize /= 2;
          continue;
        }
        if (!mayResume(error) || failures >= connection.resumes) throw error;
        position = undefined;
        await backOff(failures++, signal);
      }
    }
  } finally {
    pieces.close();
  }
}

/** Whether a later call could finish the upload, once the cause has gone. */
export function isInterruption(error: unknown): boolean {
  return mayResume(error) || hasCode(error, "QUOTA_EXCEEDED", "STORAGE_FULL");
}

/** Whether it is worth asking again a moment later. */
export function mayResume(error: unknown): boolean {
  const isProxyTimeout = hasCode(error, "BAD_RESPONSE") && (error.status === 408 || (error.status ?? 0) >= 500);
  return isPassing(error) || isProxyTimeout || hasCode(error, "LOCKED", "OFFSET_MISMATCH", "INCOMPLETE", "TIMEOUT");
}
