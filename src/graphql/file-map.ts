import { ClaimcheckError } from "../base/errors.js";
import { quote } from "../base/text.js";
import { maxIdsPerCall } from "../uploads/input.js";
import { isObject } from "./json.js";
import type { RawOperation } from "./operation.js";

/** Where one file goes in the operations. */
export interface Placement {
  /** The name of the variable or input field that it fills, such as "avatar" or "files". */
  variable: string;
  fill(value: unknown): void;
}

type Container = Record<string, unknown>;

const maxPathKeys = 32;
const isIndex = (key: string): boolean => /^(0|[1-9]\d*)$/.test(key);
/** Holds a file's place until it has arrived, so that no other path can take the place or lead through it. */
const taken = Symbol("taken");
const byNumber = new Intl.Collator("en", { numeric: true });

/** Makes room in the operations for each file of a request's `map`, and returns the places by part name. */
export function readFileMap(map: unknown, operations: RawOperation | RawOperation[]): Map<string, Placement> {
  const isPaths = (paths: unknown): boolean => Array.isArray(paths) && paths.every((path) => typeof path === "string");
  if (!isObject(map) || !Object.values(map).every(isPaths)) {
    const example = '{"0":["variables.file"]}';
    throw invalid(`The map must be a JSON object that gives each file a list of paths, such as ${example}.`);
  }
  const entries = Object.entries(map as Record<string, string[]>).filter(([, paths]) => paths.length > 0);
  const all = entries.flatMap(([, paths]) => [...new Set(paths)]);
  if (all.length > maxIdsPerCall) throw invalid(`The map has more than ${maxIdsPerCall} paths.`);

  // In numeric order a list grows by one item at a time, so no path can make a long, empty one.
  const fillers = new Map(all.sort(byNumber.compare).map((path) => [path, reserve(path, operations)]));
  return new Map(
    entries.map(([name, paths]) => {
      const variable = paths[0]?.split(".").findLast((key) => !isIndex(key)) ?? name;
      const fill = (value: unknown): void => {
        for (const path of paths) fillers.get(path)?.(value);
      };
      return [name, { variable, fill }];
    }),
  );
}

/**
 * The spec puts a null where a file goes, but clients also send a placeholder, one null for a whole list, or nothing.
 * So a file replaces whatever is at its path, and what is missing on the way there is made.
 */
function reserve(path: string, operations: RawOperation | RawOperation[]): Placement["fill"] {
  const refuse = (problem: string): ClaimcheckError => invalid(`The map's path ${quote(path)} ${problem}.`);
  const keys = path.split(".");
  const start = Array.isArray(operations) ? 1 : 0;
  if (keys[start] !== "variables" || keys.length < start + 2) {
    throw refuse(`must start with ${start ? '"N.variables.", for operation N' : '"variables."'}`);
  }
  if (keys.length > maxPathKeys) throw refuse(`is more than ${maxPathKeys} levels deep`);
  if (start && !Object.keys(operations).includes(keys[0] as string)) throw refuse("names no operation of the batch");

  let parent = operations as Container;
  for (const [depth, key] of keys.entries()) {
    if (key === "__proto__") throw refuse("leads to a prototype");
    if (Array.isArray(parent) && !(isIndex(key) && Number(key) <= parent.length)) {
      throw refuse("is neither an item of its list nor the next one");
    }
    const found = Object.hasOwn(parent, key) ? parent[key] : null;
    if (found === taken) throw refuse("is used twice, or leads through another file");
    const next = keys[depth + 1];
    if (next === undefined) break;
    if (typeof found !== "object") throw refuse("leads through a value that is neither an object nor a list");
    parent[key] = found ?? (isIndex(next) && depth > start ? [] : {});
    parent = parent[key] as Container;
  }
  const fill = (value: unknown): void => {
    parent[keys.at(-1) as string] = value;
  };
  fill(taken);
  return fill;
}

function invalid(message: string): ClaimcheckError {
  return new ClaimcheckError("INVALID_INPUT", message);
}
