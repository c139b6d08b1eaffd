/** Memory that all of a node's uploads share. It only makes them faster: one that gets none still goes on. */
export class Budget {
  constructor(private free: number) {}

  /** Returns the function that gives the bytes back, to be called once; or undefined if there are too few. */
  take(bytes: number): (() => void) | undefined {
    if (bytes > this.free) return undefined;
    this.free -= bytes;
    return () => {
      this.free += bytes;
    };
  }
}
