import { ClaimcheckError } from "../base/errors.js";
import { quote } from "../base/text.js";
import { maxBoundaryLength } from "./limits.js";
import { malformed } from "./malformed.js";
import { leadingValue, parseParameters } from "./parameters.js";

export interface MultipartType {
  readonly boundary: string;
  readonly charset: string | undefined;
}

export function parseRequestType(header: string | null | undefined): MultipartType {
  if (header && leadingValue(header) === "multipart/form-data") return parseMultipartType(header);
  const found = header ? `its Content-Type is ${quote(header)}` : "it has no Content-Type";
  throw new ClaimcheckError("NOT_MULTIPART", `The request must be multipart/form-data, but ${found}.`);
}

export function parseMultipartType(header: string): MultipartType {
  const parameters = parseParameters(header);
  if (!parameters) throw malformed(`The Content-Type ${quote(header)} has an unclosed quote or a repeated parameter.`);
  const boundary = parameters.get("boundary")?.trimEnd();
  if (!boundary) {
    const advice = "Let the HTTP client set this header rather than setting it by hand.";
    throw malformed(`The Content-Type ${quote(header)} names no boundary. ${advice}`);
  }
  if (boundary.length > maxBoundaryLength || /[^ -~]/.test(boundary)) {
    throw malformed(`The boundary ${quote(boundary)} must be at most ${maxBoundaryLength} printable ASCII characters.`);
  }
  return { boundary, charset: parameters.get("charset") };
}
