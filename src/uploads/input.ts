import { ClaimcheckError } from "../base/errors.js";
import { quote } from "../base/text.js";

export const maxIdsPerCall = 1000;
const maxKeyLength = 255;

export function invalidInput(argument: string, problem: string): ClaimcheckError {
  return new ClaimcheckError("INVALID_INPUT", `${argument} ${problem}.`, { argument });
}

/** Checks a record, slot, owner or tenant. Keys are compared exactly as given: never trimmed, folded or normalised. */
export function checkKey(argument: string, key: unknown): string {
  if (typeof key !== "string" || key === "") throw invalidInput(argument, "must be text that is not empty");
  if (key.length > maxKeyLength) throw invalidInput(argument, `is longer than ${maxKeyLength} characters`);
  // Neither survives a trip through every database.
  if (/[\0\p{Cs}]/u.test(key)) throw invalidInput(argument, "holds a NUL or half of a surrogate pair");
  return key;
}

export function checkOptionalKey(argument: string, key: unknown): string | undefined {
  return key === undefined || key === null ? undefined : checkKey(argument, key);
}

/** Returns the IDs in order, each once. */
export function checkIds(ids: unknown, argument = "ids"): string[] {
  if (!Array.isArray(ids) || ids.some((id) => typeof id !== "string"))
    throw invalidInput(argument, "must be a list of IDs");
  if (ids.length > maxIdsPerCall) {
    throw invalidInput(argument, `holds ${ids.length} IDs, and the limit for one call is ${maxIdsPerCall}`);
  }
  return [...new Set<string>(ids)];
}

export function checkInteger(argument: string, value: number, least: number, most: number): number {
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw invalidInput(argument, `must be a whole number from ${least} to ${most}`);
}

/** Checks that an argument is an object with none but these keys, so that a misspelt one cannot go unnoticed. */
export function checkKeys<Key extends string>(
  argument: string,
  given: unknown,
  known: readonly Key[],
): Partial<Record<Key, unknown>> {
  const keys = known.join(", ");
  if (typeof given !== "object" || given === null || Array.isArray(given)) {
    throw invalidInput(argument, `must be an object with some of the keys ${keys}`);
  }
  const unknown = Object.keys(given).find((key) => !known.includes(key as Key));
  if (unknown !== undefined) throw invalidInput(argument, `has the unknown key ${quote(unknown)}. It takes ${keys}`);
  return given;
}

export interface Tenancy {
  /** The application's own key for whoever pays for the space, such as an organisation. */
  tenant?: string | null | undefined;
  /** The most bytes that the tenant may hold, outside the trash. */
  maxTenantBytes?: number | null | undefined;
}

export function checkTenancy({ tenant, maxTenantBytes }: Tenancy): { tenant?: string; maxTenantBytes?: number } {
  const key = checkOptionalKey("tenant", tenant);
  if (maxTenantBytes === undefined || maxTenantBytes === null) return { tenant: key };
  if (key === undefined) throw invalidInput("maxTenantBytes", "needs a tenant");
  return { tenant: key, maxTenantBytes: checkInteger("maxTenantBytes", maxTenantBytes, 0, Number.MAX_SAFE_INTEGER) };
}
