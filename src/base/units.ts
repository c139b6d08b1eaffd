const binaryUnits = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];

/** Rounded, for people: "1.5 MiB". */
export function formatBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), binaryUnits.length - 1);
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${binaryUnits[power]}`;
}

/** Exact, for a limit in a message: "8 MiB" or "8,000,000 bytes". */
export function formatLimit(bytes: number): string {
  const unit = 1024 ** Math.floor(Math.log2(bytes) / 10);
  return bytes >= 1024 && bytes % unit === 0 ? formatBytes(bytes) : `${bytes.toLocaleString("en-US")} bytes`;
}

/** Rounded to its largest unit: "90s", "5m", "24h". */
export function formatDuration(milliseconds: number): string {
  const units = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000 };
  const [name, size] = Object.entries(units).find(([, size]) => milliseconds >= 2 * size) ?? ["s", 1000];
  return `${Number((milliseconds / size).toFixed(milliseconds < 2000 ? 3 : 0))}${name}`;
}
