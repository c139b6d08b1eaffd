import { ClaimcheckError } from "../base/errors.js";
import { quote } from "../base/text.js";
import { maxIdsPerCall } from "../uploads/input.js";

/** Where one file goes in the operations. */
export interface Placement {
  /** The name of the variable or input field that it fills, such as "avatar" or "files". */
  variable: string;
  fill(id: string): void;
}

/** Checks a request's `map` against its `operations`, and returns the placement of each file by its part's name. */
export function readFileMap(map: unknown, operations: unknown): Map<string, Placement> {
  const isPaths = (paths: unknown): boolean =>
    Array.isArray(paths) && paths.length > 0 && paths.every((path) => typeof path === "string");
  if (!isContainer(map) || Array.isArray(map) || !Object.values(map).every(isPaths)) {
    throw invalid(
      'The map must be a JSON object that gives each file a list of paths, such as {"0":["variables.file"]}.',
    );
  }
  const entries = Object.entries(map as Record<string, string[]>);
  const all = entries.flatMap(([, paths]) => paths);
  if (all.length > maxIdsPerCall) throw invalid(`The map has more than ${maxIdsPerCall} paths.`);
  const repeated = all.find((path, index) => all.indexOf(path) !== index);
  if (repeated) throw invalid(`The map uses the path ${quote(repeated)} twice.`);

  return new Map(
    entries.map(([name, paths]) => {
      const places = paths.map((path) => locate(path, operations));
      const variable = paths[0]?.split(".").findLast((key) => !/^\d+$/.test(key)) ?? name;
      const fill = (id: string): void => {
        for (const { parent, key } of places) parent[key] = id;
      };
      return [name, { variable, fill }];
    }),
  );
}

/** Follows only properties that the operations really have, so no path can reach a prototype. */
function locate(path: string, operations: unknown): { parent: Record<string, unknown>; key: string } {
  const keys = path.split(".");
  const start = Array.isArray(operations) ? 1 : 0;
  if (keys[start] !== "variables" || keys.length < start + 2) {
    throw invalid(
      `The map's path ${quote(path)} must start with ${start ? '"N.variables.", for operation N' : '"variables."'}.`,
    );
  }
  let parent: Record<string, unknown> = {};
  let value = operations;
  for (const key of keys) {
    if (!isContainer(value) || !Object.prototype.propertyIsEnumerable.call(value, key)) {
      throw invalid(`The map's path ${quote(path)} is not in the operations. Put null where the file goes.`);
    }
    parent = value;
    value = value[key];
  }
  if (value !== null) throw invalid(`The map's path ${quote(path)} must lead to null in the operations.`);
  return { parent, key: keys.at(-1) as string };
}

function isContainer(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null;
}

function invalid(message: string): ClaimcheckError {
  return new ClaimcheckError("INVALID_INPUT", message);
}
