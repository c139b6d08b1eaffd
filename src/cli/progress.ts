const barWidth = 24;

/** A one-line bar on standard error. Off a terminal it prints nothing. */
export class Progress {
  private drawnAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly label: string,
    private readonly format: (amount: number) => string = (amount) => amount.toLocaleString("en-US"),
  ) {}

  update(done: number, total: number): void {
    if (!process.stderr.isTTY || (done !== total && performance.now() - this.drawnAt < 100)) return;
    this.drawnAt = performance.now();
    const share = total > 0 ? Math.min(1, done / total) : 1;
    const bar = "#".repeat(Math.round(share * barWidth)).padEnd(barWidth, "-");
    const line = `${this.label} [${bar}] ${Math.floor(share * 100)}% ${this.format(done)} of ${this.format(Math.max(done, total))}`;
    process.stderr.write(`\r${line.slice(0, (process.stderr.columns || 80) - 1)}\x1b[K`);
  }

  clear(): void {
    if (process.stderr.isTTY) process.stderr.write("\r\x1b[K");
  }
}
