import { ClaimcheckError } from "../base/errors.js";
import { quote } from "../base/text.js";
import { type Exchange, json, type Reply, type Route } from "../http/route.js";
import { termsOf } from "../http/terms.js";
import { admitLoneFile } from "../uploads/intake/lone-file.js";
import { checksumAlgorithms } from "./digests.js";
import {
  assertVersion,
  bytesIn,
  chunkOf,
  hasChunkType,
  invalid,
  lengthOfNew,
  progressHeaders,
  tusVersion,
} from "./tus-headers.js";
import { readMetadata } from "./tus-metadata.js";
import { receiptOf } from "./uploads.js";

// https://tus.io/protocols/resumable-upload

type Handle = (exchange: Exchange) => Promise<Reply> | Reply;

const extensions = "creation,creation-with-upload,creation-defer-length,termination,expiration,checksum";

const shared = {
  headers: { "tus-resumable": tusVersion, "tus-version": tusVersion },
  // biome-ignore format: one name a line would only be longer
  exposed: ["Location", "Tus-Checksum-Algorithm", "Tus-Extension", "Tus-Max-Size", "Tus-Resumable", "Tus-Version",
    "Upload-Defer-Length", "Upload-Expires", "Upload-Length", "Upload-Metadata", "Upload-Offset"],
};

export const tusRoutes: Route[] = [
  ...routesAt("/uploads/tus", "upload", { POST: create }),
  // As those who come from tusd write it.
  ...routesAt("/uploads/tus/", "upload", { POST: create }),
  ...routesAt("/uploads/tus/:secret/:id", "resume", { HEAD: locate, PATCH: add, DELETE: terminate, GET: receipt }),
];

/** X-HTTP-Method-Override takes the place of a request's method, so a POST can stand for any of these. */
function routesAt(path: string, access: Route["access"], handlers: Partial<Record<Route["method"], Handle>>): Route[] {
  const byMethod = new Map(Object.entries({ ...handlers, OPTIONS: describe }));
  const handle: Handle = (exchange) => {
    const { headers, method } = exchange.request;
    const meant = headers.get("x-http-method-override")?.toUpperCase() ?? method;
    const handler = byMethod.get(meant);
    if (handler) return handler(exchange);
    const allow = [...byMethod.keys()].join(", ");
    throw new ClaimcheckError("METHOD_NOT_ALLOWED", `This route takes ${allow}, not ${quote(meant)}.`, { allow });
  };
  const methods = new Set(["POST", ...Object.keys(handlers)] as Route["method"][]);
  return [
    ...[...methods].map((method) => ({ ...shared, method, path, access, handle })),
    { ...shared, method: "OPTIONS", path, access: "anyone", handle: describe },
  ];
}

function describe({ service }: Exchange): Reply {
  const offered = { "tus-extension": extensions, "tus-checksum-algorithm": checksumAlgorithms };
  return { status: 204, headers: { ...offered, "tus-max-size": String(service.limits.maxFileSize) } };
}

async function create(exchange: Exchange): Promise<Reply> {
  const { service, request, body } = exchange;
  assertVersion(exchange);
  const terms = termsOf(exchange);
  const length = lengthOfNew(exchange);
  const metadata = request.headers.get("upload-metadata") ?? "";
  const { file, texts } = readMetadata(metadata, terms.policy);
  const lone = await admitLoneFile(terms.policy, file, texts);
  const chunk = hasChunkType(exchange) || body.declaredLength ? chunkOf(exchange) : undefined;
  const standing = await service.resumables.begin(terms, lone, { length, metadata }, chunk);
  const location = service.grants.resumeUrl(exchange.baseUrl(), standing.id);
  return { status: 201, headers: { location, ...progressHeaders(standing) } };
}

async function locate(exchange: Exchange): Promise<Reply> {
  assertVersion(exchange);
  const standing = await exchange.service.resumables.locate(exchange.id).catch((thrown: unknown) => {
    if (thrown instanceof ClaimcheckError && thrown.status < 500) throw thrown;
    // A client that hears of a server's failure here starts again from nothing. After a 423 it waits.
    const { message } = exchange.report(thrown);
    throw new ClaimcheckError("LOCKED", `${message} Ask again in a moment.`);
  });
  const { length, metadata } = standing;
  const headers = {
    ...progressHeaders(standing),
    ...(length === null ? { "upload-defer-length": "1" } : { "upload-length": String(length) }),
    ...(metadata !== "" && { "upload-metadata": metadata }),
  };
  return { status: 200, headers };
}

async function add(exchange: Exchange): Promise<Reply> {
  assertVersion(exchange);
  const chunk = chunkOf(exchange);
  const offset = bytesIn(exchange, "Upload-Offset");
  if (offset === undefined) throw invalid("The request has no Upload-Offset header.");
  const standing = await exchange.service.resumables.add(
    exchange.id,
    offset,
    bytesIn(exchange, "Upload-Length"),
    chunk,
  );
  return { status: 204, headers: progressHeaders(standing) };
}

async function terminate(exchange: Exchange): Promise<Reply> {
  assertVersion(exchange);
  await exchange.service.resumables.terminate(exchange.id, { requestId: exchange.requestId });
  return { status: 204 };
}

/**
 * Not part of tus, whose last answer has no body: what POST /uploads would have answered. A caching proxy asks with GET
 * for a client's HEAD, so a GET that speaks tus is answered as HEAD is, with the receipt as its body once there is one.
 */
async function receipt(exchange: Exchange): Promise<Reply> {
  const { service, request, id } = exchange;
  const located = request.headers.has("tus-resumable") ? await locate(exchange) : undefined;
  if (located && located.headers?.["upload-offset"] !== located.headers?.["upload-length"]) return located;
  return json(200, receiptOf([await service.resumables.result(id)]), located?.headers);
}
