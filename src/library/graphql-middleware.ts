import type { IncomingMessage, ServerResponse } from "node:http";
import { essence } from "../base/text.js";
import { errorBody } from "../graphql/errors.js";
import { chooseMediaType, responseType } from "../graphql/media-type.js";
import { type StagedOperations, stageOperations } from "../graphql/multipart.js";
import { type Call, callOf, isGone } from "../http/call.js";
import { dispatch } from "../http/dispatch.js";
import { handlerFor, requestOf } from "../http/node.js";
import { respond } from "../http/respond.js";
import type { Answer, Route } from "../http/route.js";
import type { Service } from "../service/service.js";
import { FileLoan, type Loans } from "./file-upload.js";

type WebNext = (request: Request) => Response | Promise<Response>;

/** Any request but a multipart POST passes through untouched. A refused one is answered here, without `next`. */
export interface Middleware {
  /** For a Web Request. `next` gets a JSON request in its place, which the `Upload` scalar of `types` can read. */
  (request: Request, next: WebNext): Promise<Response>;
  /** For Node and Express. `request.body` holds the operations when `next` is called. */
  (request: IncomingMessage, response: ServerResponse, next: () => void): Promise<void>;
}

export function createMiddleware(service: Service, loans: Loans, policy: string | undefined): Middleware {
  const { idleTimeout } = service.settings;

  /** The application's URL may have a `policy` or `owner` of its own, and a stranger wrote it, so neither is read. */
  async function admit(call: Call): Promise<StagedOperations | Answer> {
    const loan = new FileLoan(service, loans);
    let staged: StagedOperations | undefined;
    const route: Route = {
      method: "POST",
      path: "graphql.middleware",
      access: "upload",
      errorBody,
      async handle(exchange) {
        staged = await stageOperations(exchange, (upload) => loan.lend(upload), { policy });
        return { status: 201 };
      },
    };
    const answer = await dispatch(service, route, call);
    if (!staged) return forGraphqlClient(answer, call);
    const { operations, release } = staged;
    return { operations, release: () => loan.end(release) };
  }

  async function forNode(request: IncomingMessage, response: ServerResponse, next: () => void): Promise<void> {
    if (!hasFiles(request.method, request.headers["content-type"])) return next();
    const call = callOf(requestOf(request), { incoming: request, outgoing: response }, idleTimeout);
    const outcome = await admit(call);
    if ("status" in outcome) return handlerFor(() => respond(service, call, outcome))(request, response);
    if (isGone(call)) return outcome.release();
    response.once("close", outcome.release);
    Object.assign(request, { body: outcome.operations });
    return next();
  }

  async function forWeb(request: Request, next: WebNext): Promise<Response> {
    if (!hasFiles(request.method, request.headers.get("content-type"))) return next(request);
    const call = callOf(request, undefined, idleTimeout);
    const outcome = await admit(call);
    if ("status" in outcome) return respond(service, call, outcome);
    let response: Response;
    try {
      response = await next(asJson(request, outcome.operations));
    } catch (error) {
      await outcome.release();
      throw error;
    }
    return whenEnded(response, outcome.release);
  }

  return ((request: never, second: ServerResponse | WebNext, next: () => void) =>
    typeof second === "function" ? forWeb(request, second) : forNode(request, second, next)) as Middleware;
}

function hasFiles(method: string | undefined, contentType: string | null | undefined): boolean {
  return method === "POST" && essence(contentType) === "multipart/form-data";
}

/**
 * A client reads a failed response as GraphQL errors only under the newer media type. One that does not ask for that
 * type gets a refusal as it would from a resolver, with the status 200, unless the request or the server is broken.
 */
function forGraphqlClient(answer: Answer, { request: { headers } }: Call): Answer {
  if (chooseMediaType(headers.get("accept")) === responseType) answer.headers["content-type"] = responseType;
  else if (answer.status > 400 && answer.status < 500) answer.status = 200;
  return answer;
}

function asJson({ url, method, headers: sent, signal }: Request, operations: unknown): Request {
  const body = JSON.stringify(operations);
  const headers = new Headers([...sent]);
  headers.set("content-type", "application/json");
  headers.set("content-length", String(Buffer.byteLength(body)));
  headers.delete("transfer-encoding");
  return new Request(url, { method, headers, body, signal });
}

/** The resolvers behind a streamed answer, such as one with `@defer`, run until its body ends. */
async function whenEnded(response: Response, release: () => Promise<void>): Promise<Response> {
  const type = essence(response.headers.get("content-type"));
  const reader = (type === "multipart/mixed" || type === "text/event-stream") && response.body?.getReader();
  if (!reader) return release().then(() => response);
  const body = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const { done, value } = await reader.read().catch(async (error: unknown) => {
        await release();
        throw error;
      });
      if (!done) return controller.enqueue(Buffer.from(value));
      await release();
      controller.close();
    },
    cancel: (reason) => reader.cancel(reason).finally(release),
  });
  return new Response(body, { status: response.status, headers: [...response.headers] });
}
