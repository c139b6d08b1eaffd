/** What the catalog keeps of an unfinished upload. Release 1.1.0 reads and writes it too. */
export interface S3State {
  /** Of every part but the last, as R2 demands. */
  partSize: number;
  /** S3's ID for the multipart upload, once there is one. */
  uploadId?: string | undefined;
  /** The highest part number that any writer has been given. */
  given: number;
  /** The numbers of the parts that count, as runs from a first to a last. The other numbers are spare. */
  runs: [number, number][];
  pieces: Piece[];
}

/** A small object that is written once, under a name that nobody else uses. */
export interface Piece {
  name: string;
  size: number;
}

export function isCounted(runs: S3State["runs"], number: number): boolean {
  return runs.some(([first, last]) => first <= number && number <= last);
}

export function countPart(runs: S3State["runs"], number: number): void {
  const run = runs.at(-1);
  if (run?.[1] === number - 1) run[1] = number;
  else runs.push([number, number]);
}
