import { ClaimcheckError } from "../base/errors.js";
import { quote } from "../base/text.js";
import { openForm } from "../http/form-request.js";
import type { Exchange } from "../http/route.js";
import { discardPending } from "../uploads/claims/delete.js";
import { type FormPart, readAtMost } from "../uploads/intake/form-part.js";
import { stageForm } from "../uploads/intake/stage.js";
import { type Policy, requireFileRule, ruleFor } from "../uploads/policy.js";
import type { Upload } from "../uploads/upload.js";
import { type Placement, readFileMap } from "./file-map.js";
import { parseJson } from "./json.js";
import { limits } from "./limits.js";
import { checkOperations, type RawOperation } from "./operation.js";

// https://github.com/jaydenseric/graphql-multipart-request-spec

/** Any web page can send a multipart form without asking first, but not with one of these. */
const preflightHeaders = [
  "apollo-require-preflight",
  "graphql-require-preflight",
  "x-apollo-operation-name",
  "authorization",
];

export interface StagedOperations {
  operations: RawOperation | RawOperation[];
  /** Discards the files that have not been claimed. It never throws. */
  release(): Promise<void>;
}

/**
 * Stages the files as any upload is staged, and puts what `represent` makes of each in its places in the variables.
 * Without `wanted`, the URL chooses the policy and owner.
 */
export async function stageOperations(
  exchange: Exchange,
  represent: (upload: Upload) => unknown,
  wanted?: { policy: string | undefined },
): Promise<StagedOperations> {
  const { service, request, requestId } = exchange;
  if (!preflightHeaders.some((name) => request.headers.get(name))) {
    const names = "Apollo-Require-Preflight, GraphQL-Require-Preflight, X-Apollo-Operation-Name or Authorization";
    throw new ClaimcheckError(
      "INVALID_INPUT",
      `To rule out a cross-site form, a multipart request needs the header ${names}.`,
    );
  }
  const { terms, parts } = await openForm(exchange, wanted);
  const operations = checkOperations(await readJsonPart(parts, "operations", "first"));
  const placements = readFileMap(await readJsonPart(parts, "map", "second"), operations);

  const arrived: Placement[] = [];
  const files = mappedFiles(parts, placements, terms.policy, arrived);
  if (placements.size === 0) {
    for await (const _ of files);
    return { operations, release: async () => {} };
  }
  const uploads = await stageForm(service, terms, files);
  for (const [index, upload] of uploads.entries()) arrived[index]?.fill(represent(upload));
  const ids = uploads.map(({ id }) => id);
  const release = async (): Promise<void> => {
    await discardPending(service, ids, { requestId }).catch((err: unknown) =>
      service.log.warn({ err }, "unclaimed files are left to expire"),
    );
  };
  return { operations, release };
}

async function readJsonPart(parts: AsyncGenerator<FormPart, void>, name: string, place: string): Promise<unknown> {
  const { value: part } = await parts.next();
  if (!part || part.name !== name) {
    const found = part ? `is ${quote(part.name)}` : "is missing";
    throw new ClaimcheckError(
      "INVALID_INPUT",
      `The ${place} part ${found}. The order is operations, map, then the files.`,
    );
  }
  return parseJson(`The field "${name}"`, part.decode(await readAtMost(part, limits.bodySize), "json"));
}

/** Clients number their parts, so a file takes its variable's name unless the policy declares its part's name. */
async function* mappedFiles(
  parts: AsyncIterable<FormPart>,
  placements: Map<string, Placement>,
  policy: Policy,
  arrived: Placement[],
): AsyncGenerator<FormPart, void> {
  const awaited = new Map(placements);
  for await (const part of parts) {
    const placement = awaited.get(part.name);
    if (!placement) {
      if (placements.has(part.name) || ["operations", "map"].includes(part.name))
        throw partError(part.name, "is sent twice");
      // No operation can use a file that is not in the map, so it is skipped, as graphql-upload skips it.
      const kind = ruleFor(policy, part.name)?.kind ?? "file";
      if (part.filename === undefined || kind !== "file") yield part;
      continue;
    }
    // Apollo Kotlin sends a file that has no name with its type alone.
    if (part.filename === undefined && part.declaredType === undefined)
      throw partError(part.name, "is in the map, but was sent as text, with no filename");
    const name = ruleFor(policy, part.name) ? part.name : placement.variable;
    // Skipping it, as a policy may skip a field, would leave a hole in the operation.
    requireFileRule(policy, name);
    awaited.delete(part.name);
    arrived.push(placement);
    const { filename = "", declaredType, body } = part;
    yield { name, filename, declaredType, body, decode: part.decode.bind(part) };
  }
  for (const name of awaited.keys()) throw partError(name, "is in the map, but missing from the request");
}

function partError(name: string, problem: string): ClaimcheckError {
  return new ClaimcheckError("INVALID_INPUT", `The part ${quote(name)} ${problem}.`, { field: name });
}
