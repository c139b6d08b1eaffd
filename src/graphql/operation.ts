import { ClaimcheckError } from "../base/errors.js";
import { isObject } from "./json.js";
import { limits } from "./limits.js";

/** One operation as the client sent it, with none of its members checked yet. */
export type RawOperation = Record<string, unknown>;

export interface Operation {
  query: string;
  operationName?: string | null;
  variables?: Record<string, unknown> | null;
}

export function checkOperations(body: unknown): RawOperation | RawOperation[] {
  const list: unknown[] = Array.isArray(body) ? body : [body];
  if (list.length === 0 || !list.every(isObject)) {
    throw new ClaimcheckError("INVALID_INPUT", 'An operation must be a JSON object with a "query", or a list of them.');
  }
  if (list.length > limits.batch) {
    const message = `The batch has more than ${limits.batch} operations.`;
    throw new ClaimcheckError("INVALID_INPUT", message, { limit: limits.batch });
  }
  return body as RawOperation | RawOperation[];
}

/** Why this is not an `Operation`, if it is not. */
export function faultIn({ query, variables, operationName, extensions }: RawOperation): string | undefined {
  if (query === undefined || query === null) return "Missing query";
  if (typeof query !== "string") return "Invalid query";
  if (!isObject(variables ?? {})) return "Invalid variables";
  if (typeof (operationName ?? "") !== "string") return "Invalid operationName";
  if (!isObject(extensions ?? {})) return "Invalid extensions";
  return undefined;
}
