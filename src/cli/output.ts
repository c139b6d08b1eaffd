import stringWidth from "string-width";
import { printable } from "../base/text.js";

/** `printable` spells characters as JSON does, so the result is both the same JSON and safe on a terminal. */
export function printJson(value: unknown): void {
  console.log(JSON.stringify(value, null, 2).split("\n").map(printable).join("\n"));
}

/** Columns named in `right` are aligned to the right. */
export function printTable(head: string[], rows: string[][], right: string[] = []): void {
  const lines = [head, ...rows].map((row) => row.map(printable));
  const widths = head.map((_, column) =>
    lines.reduce((most, row) => Math.max(most, stringWidth(row[column] ?? "")), 0),
  );
  for (const row of lines) {
    const cells = row.map((cell, column) => {
      const padding = " ".repeat((widths[column] ?? 0) - stringWidth(cell));
      return right.includes(head[column] ?? "") ? padding + cell : cell + padding;
    });
    console.log(cells.join("  ").trimEnd());
  }
}

export function count(amount: number, noun: string): string {
  return `${amount.toLocaleString("en-US")} ${noun}${amount === 1 ? "" : "s"}`;
}

export function timestamp(date: Date): string {
  return date.toISOString().replace(/\.\d+Z$/, "Z");
}
