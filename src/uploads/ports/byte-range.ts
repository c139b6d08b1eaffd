/** Both ends are included. */
export interface ByteRange {
  start: number;
  end: number;
}
