import { z } from "zod";

const sizeUnits = new Map<string, number>([
  ["", 1],
  ["b", 1],
  ...[..."kmgt"].flatMap((prefix, index): [string, number][] => [
    [`${prefix}b`, 1000 ** (index + 1)],
    [`${prefix}ib`, 1024 ** (index + 1)],
  ]),
]);

const durationUnits = new Map(Object.entries({ ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 }));

function measure(text: string, units: Map<string, number>): number | undefined {
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?)\s*([a-z]*)$/.exec(text.trim().toLowerCase()) ?? [];
  const value = Math.round(Number(amount) * (units.get(unit) ?? Number.NaN));
  return Number.isSafeInteger(value) ? value : undefined;
}

/** Milliseconds, from text such as "90s" or "24h". A bare number is refused, because its unit would be a guess. */
export function parseDuration(text: string): number | undefined {
  return measure(text, durationUnits);
}

/** A value that may arrive as text, from a flag or the environment, or as JSON. */
function scalar<Value>(expected: string, parse: (text: string) => Value | undefined): z.ZodType<Value> {
  return z.unknown().transform((input, context) => {
    const value = ["string", "number", "boolean"].includes(typeof input) ? parse(String(input)) : undefined;
    if (value !== undefined) return value;
    context.addIssue({ code: "custom", message: `must be ${expected}, not ${JSON.stringify(input)}` });
    return z.NEVER;
  });
}

function within(value: number | undefined, least: number, most: number): number | undefined {
  return value !== undefined && value >= least && value <= most ? value : undefined;
}

export function size(least = 1): z.ZodType<number> {
  const expected = `a size${least > 0 ? " above zero" : ""}, such as 500, "8MB" or "8MiB"`;
  return scalar(expected, (text) => within(measure(text, sizeUnits), least, Number.POSITIVE_INFINITY));
}

export function duration(least: string, most: string): z.ZodType<number> {
  const expected = `a duration from ${least} to ${most}, with its unit, such as "90s" or "24h"`;
  return scalar(expected, (text) => within(parseDuration(text), parseDuration(least) ?? 0, parseDuration(most) ?? 0));
}

export function integer(least: number, most: number): z.ZodType<number> {
  const expected = `a whole number from ${least} to ${most}`;
  return scalar(expected, (text) => within(/^\s*\d+\s*$/.test(text) ? Number(text) : undefined, least, most));
}

export const boolean: z.ZodType<boolean> = scalar("true or false", (text) =>
  /^(true|false)$/i.test(text) ? /^true$/i.test(text) : undefined,
);

/** A JSON list, or text with commas or line breaks between the items. */
export function list<Item>(item: z.ZodType<Item, string>): z.ZodType<Item[]> {
  const split = (input: unknown): unknown =>
    typeof input === "string"
      ? input
          .trim()
          .split(/,\s*|[\r\n]\s*/)
          .map((s) => s.trim())
      : input;
  return z.preprocess(split, z.array(item, { error: "must be text or a list of texts" }));
}

export type SocketAddress = { host: string; port: number } | { path: string };

/** A path needs a slash, so that a bare host name is not taken for one. */
export const socketAddress: z.ZodType<SocketAddress> = scalar('"tcp://HOST:PORT" or the path of a socket', (text) => {
  if (/^[^:\0]*\/[^\0]+$/.test(text)) return { path: text };
  const [, ipv6, name, digits] = /^tcp:\/\/(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d+)\/?$/i.exec(text) ?? [];
  const port = within(Number(digits), 1, 65_535);
  return port === undefined ? undefined : { host: ipv6 ?? name ?? "", port };
});
