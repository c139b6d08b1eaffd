import { styleText } from "node:util";
import { type DestinationStream, destination, pino, stdTimeFunctions } from "pino";
import { printable } from "../base/text.js";
import type { Logger } from "../uploads/context.js";

const colours = { debug: "gray", info: "green", warn: "yellow", error: "red" } as const;

const batch = { characters: 12_000, milliseconds: 10 };

interface Entry extends Record<string, unknown> {
  time: string;
  level: keyof typeof colours;
  msg: string;
  err?: { stack?: string };
}

/** One JSON object a line; on a terminal, the same in a form for people. */
export function createLogger(level: string, output: NodeJS.WriteStream & { fd: number }): Logger {
  const stream: DestinationStream = output.isTTY
    ? { write: (line) => output.write(readable(JSON.parse(line) as Entry, output.hasColors())) }
    : batched(destination({ fd: output.fd, sync: true }).on("error", () => {}));
  return pino(
    { level, base: null, timestamp: stdTimeFunctions.isoTime, formatters: { level: (label) => ({ level: label }) } },
    stream,
  );
}

/**
 * One write for many requests' lines. The write still blocks, so a slow reader costs neither lines nor memory.
 * A warning or an error goes at once, and whatever waits goes as the process exits.
 */
function batched(output: DestinationStream): DestinationStream {
  let waiting = "";
  let timer: NodeJS.Timeout | undefined;
  const flush = (): void => {
    const lines = waiting;
    waiting = "";
    clearTimeout(timer);
    timer = undefined;
    process.off("exit", flush);
    output.write(lines);
  };
  return {
    write(line) {
      waiting += line;
      if (waiting.length >= batch.characters || /^\{"level":"(warn|error)"/.test(line)) return flush();
      if (timer) return;
      timer = setTimeout(flush, batch.milliseconds);
      process.on("exit", flush);
    },
  };
}

export function readable({ time, level, msg, err, ...fields }: Entry, colour: boolean): string {
  const paint = (style: Parameters<typeof styleText>[0], text: string): string =>
    colour ? styleText(style, text, { validateStream: false }) : text;
  const pairs = Object.entries(fields).map(([name, value]) => {
    const text = typeof value === "string" && /^[\w./:-]+$/.test(value) ? value : printable(JSON.stringify(value));
    return ` ${paint("dim", `${name}=`)}${text}`;
  });
  const stack = (err?.stack?.split("\n") ?? []).map((line) => `\n    ${printable(line)}`);
  const label = paint(colours[level], level.toUpperCase().padEnd(5));
  const clock = paint("dim", new Date(time).toTimeString().slice(0, 8));
  return `${clock} ${label} ${printable(msg)}${pairs.join("")}${stack.join("")}\n`;
}
