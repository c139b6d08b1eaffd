import { ClaimcheckError } from "../base/errors.js";
import { formatLimit } from "../base/units.js";
import { invalidInput } from "./input.js";
import type { Metadata } from "./upload.js";

const maxBytes = 8 * 1024;
/** Far more than notes need, and far less than would exhaust the stack of whatever walks them. */
const maxDepth = 64;

export const noMetadata = "{}";

/** The metadata of a new upload, as JSON. */
export function checkMetadata(given: unknown): string {
  return mergerOf(given)(undefined);
}

/** The function that merges `given` into an upload's metadata: by top-level key, where a null removes one. */
export function mergerOf(given: unknown): (current: string | undefined) => string {
  if (!isPlainObject(given)) throw invalidInput("metadata", "must be a JSON object");
  assertJson(given, 1, { left: maxBytes });
  // A copy, so that nothing the caller does later can change it.
  const entries = Object.entries(JSON.parse(JSON.stringify(given)) as Metadata);
  return (current) => {
    const merged = new Map([...Object.entries(JSON.parse(current ?? noMetadata) as Metadata), ...entries]);
    const json = JSON.stringify(Object.fromEntries([...merged].filter(([, value]) => value !== null)));
    if (Buffer.byteLength(json) > maxBytes) throw tooLarge();
    return json;
  };
}

/** JSON.stringify would quietly turn NaN into a null, which removes a key, and a Map into an empty object. */
function assertJson(value: unknown, depth: number, values: { left: number }): void {
  if (values.left-- < 0 || (typeof value === "string" && value.length > maxBytes)) throw tooLarge();
  if (Array.isArray(value) || isPlainObject(value)) {
    if (depth > maxDepth) throw invalidInput("metadata", `is nested more than ${maxDepth} deep, or holds itself`);
    for (const member of Object.values(value)) assertJson(member, depth + 1, values);
    return;
  }
  if (value == null || typeof value === "string" || typeof value === "boolean" || Number.isFinite(value)) return;
  if (typeof (value as Date).toJSON === "function" && (value as Date).toJSON() !== null) return;
  throw invalidInput("metadata", "may hold only objects, lists, text, finite numbers, booleans and null");
}

/** By its tag and not its prototype, since it may come from another realm, or from GraphQL with none. */
function isPlainObject(value: unknown): value is Metadata {
  return Object.prototype.toString.call(value) === "[object Object]";
}

function tooLarge(): ClaimcheckError {
  const message = `metadata would be larger than ${formatLimit(maxBytes)} as JSON.`;
  return new ClaimcheckError("INVALID_INPUT", message, { argument: "metadata", limit: maxBytes });
}
