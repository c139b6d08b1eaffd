import { ClaimcheckClientError, type ClientErrorCode } from "./errors.js";
import type { UploadResult } from "./types.js";

/** A whole response, whichever way the request was sent. */
export interface Answer {
  status: number;
  text: string;
  header(name: string): string | null;
}

/** Any of the shapes that the service answers with. Something else on that address may answer with none. */
interface Body {
  error?: unknown;
  code?: unknown;
  details?: Record<string, unknown>;
  errors?: { message?: unknown; extensions?: Record<string, unknown> }[];
  data?: Record<string, unknown> | null;
  uploads?: unknown;
}

/** The part of a successful answer that `pick` finds. Throws the server's refusal, or BAD_RESPONSE. */
export function readAnswer<Result>(answer: Answer, pick: (body: Body) => unknown): Result {
  const { status } = answer;
  const body = parse(answer.text);
  const graphqlError = body.errors?.[0];
  const { code, ...details } = graphqlError?.extensions ?? { ...body.details, code: body.code };
  const message = graphqlError?.message ?? body.error;
  if (typeof code === "string" && typeof message === "string") {
    throw new ClaimcheckClientError(code as ClientErrorCode, message, { status, details });
  }
  const result = status >= 200 && status < 300 && pick(body);
  if (result) return result as Result;
  const hint = status === 413 ? "A proxy may limit the size of requests." : "Check the URL, and any proxy on the way.";
  throw new ClaimcheckClientError("BAD_RESPONSE", `The answer (HTTP ${status}) is not Claimcheck's. ${hint}`, {
    status,
  });
}

export function readUploads(answer: Answer): UploadResult {
  const { uploads, fields } = readAnswer<UploadResult>(answer, (body) => Array.isArray(body.uploads) && body);
  return { uploads: uploads.map(withDates), fields };
}

function parse(text: string): Body {
  try {
    return JSON.parse(text) ?? {};
  } catch {
    return {};
  }
}

/** Turns createdAt, expiresAt and claimedAt into dates. */
export function withDates<Upload extends object>(upload: Upload): Upload {
  const entries = Object.entries(upload).map(([key, value]) => [key, key.endsWith("At") ? new Date(value) : value]);
  return Object.fromEntries(entries);
}
