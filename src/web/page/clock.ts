/** The server's time. The browser's own clock may be set wrong, so it is only a last resort. */
export class ServerClock {
  /** What to add to performance.now(), which no change of the system's time moves. */
  private offset = Date.now() - performance.now();

  now(): number {
    return performance.now() + this.offset;
  }

  /** A Date header is cut to the second, so the estimate moves only when it disagrees, and countdowns run evenly. */
  observe(dateHeader: string | null): void {
    const offset = Date.parse(dateHeader ?? "") + 500 - performance.now();
    if (Math.abs(offset - this.offset) > 1500) this.offset = offset;
  }
}

/** In its two largest units: "23h 59m", "4m 05s". */
export function formatSpan(milliseconds: number): string {
  const seconds = Math.max(0, Math.floor(milliseconds / 1000));
  const [minutes, hours, days] = [Math.floor(seconds / 60), Math.floor(seconds / 3600), Math.floor(seconds / 86_400)];
  const pad = (amount: number): string => String(amount % 60).padStart(2, "0");
  if (days > 0) return `${days}d ${hours % 24}h`;
  if (hours > 0) return `${hours}h ${pad(minutes)}m`;
  return minutes > 0 ? `${minutes}m ${pad(seconds)}s` : `${seconds}s`;
}
