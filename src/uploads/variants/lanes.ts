/** What waits, in a line for each party. The lines take turns. */
export class Lanes<Item extends { party: string }> {
  size = 0;
  /** No line is empty, and the first is the one that has gone longest without a turn. */
  private readonly lines = new Map<string, Set<Item>>();

  constructor(private readonly capacity: number) {}

  /** A party may hold no more places than it leaves free, so others find room however much it brings. */
  add(item: Item): boolean {
    const line = this.lines.get(item.party) ?? new Set();
    if (line.has(item)) return true;
    if (line.size >= this.capacity - this.size) return false;
    this.lines.set(item.party, line.add(item));
    this.size += 1;
    return true;
  }

  delete(item: Item): void {
    const line = this.lines.get(item.party);
    if (line?.delete(item)) this.size -= 1;
    if (line?.size === 0) this.lines.delete(item.party);
  }

  /** The first item of the party that has the least running. */
  next(running: (party: string) => number): Item | undefined {
    let best: [string, Set<Item>] | undefined;
    for (const entry of this.lines) {
      if (!best || running(entry[0]) < running(best[0])) best = entry;
      if (running(best[0]) === 0) break;
    }
    return best?.[1].values().next().value;
  }

  sendToBack(party: string): void {
    const line = this.lines.get(party);
    if (line && this.lines.delete(party)) this.lines.set(party, line);
  }
}
