import { ClaimcheckError } from "../base/errors.js";
import { quote } from "../base/text.js";

export function parseJson(what: string, text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new ClaimcheckError("INVALID_INPUT", `${what} is not valid JSON: ${quote((error as Error).message)}.`);
  }
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
