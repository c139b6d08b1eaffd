import { createHash } from "node:crypto";

const cells = 2 ** 20;

interface Sized {
  id: string;
  size: number;
}

/**
 * Compares two lists of files, in any order and of any length, in 4 MiB. Each entry flips 32 bits of one cell, so a
 * file that both lists enter with the same size leaves no trace.
 */
export class Ledger {
  private readonly marks = new Int32Array(cells);

  enter(file: Sized): void {
    const [cell, mark] = placeOf(file);
    this.marks[cell] = (this.marks[cell] as number) ^ mark;
  }

  get isBalanced(): boolean {
    return this.marks.every((mark) => mark === 0);
  }

  /** True of every file that only one list has, and of the few that share a cell with one. */
  doubts(file: Sized): boolean {
    return this.marks[placeOf(file)[0]] !== 0;
  }
}

function placeOf({ id, size }: Sized): [cell: number, mark: number] {
  const digest = createHash("sha256").update(`${id} ${size}`).digest();
  return [digest.readUInt32LE(0) % cells, digest.readInt32LE(4) || 1];
}
