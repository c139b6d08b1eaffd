import { GraphQLError, type GraphQLSchema } from "graphql";
import { createHandler } from "graphql-http";
import { ClaimcheckError } from "../base/errors.js";
import { printable } from "../base/text.js";
import type { Exchange, Reply } from "../http/route.js";
import { limits, parseWithinLimits } from "./limits.js";

/** Runs the parameters of a POST, or a list of them. For a GET, pass nothing: they are in the URL. */
export type Execute = (exchange: Exchange, parameters?: unknown) => Promise<Reply>;

/** graphql-http keeps to the GraphQL over HTTP spec; this adds batches, limits and our error codes. */
export function createExecute(schema: GraphQLSchema): Execute {
  const executeOne = async (exchange: Exchange, parameters: unknown): Promise<Reply & { body: string | null }> => {
    const { request, url } = exchange;
    const handle = createHandler({
      schema,
      context: { ...exchange },
      parse: parseWithinLimits,
      formatError: (error) => withCode(error, exchange),
    });
    const [body, { status, headers }] = await handle({
      method: request.method === "POST" ? "POST" : "GET",
      url: url.href,
      headers: { accept: request.headers.get("accept") ?? undefined, "content-type": "application/json" },
      body: parameters as Record<string, unknown>,
      raw: request,
      context: undefined,
    });
    if (status === 405) {
      throw new ClaimcheckError("METHOD_NOT_ALLOWED", "A mutation must be sent with POST.", { allow: "POST" });
    }
    return { status, headers: { ...headers }, body };
  };

  return async (exchange, parameters) => {
    if (exchange.request.method === "POST") assertOperations(parameters);
    if (!Array.isArray(parameters)) return executeOne(exchange, parameters);
    const replies: (Reply & { body: string | null })[] = [];
    for (const each of parameters) replies.push(await executeOne(exchange, each));
    const [first] = replies;
    if (!first?.body) return first as Reply;
    return { status: 200, headers: { ...first.headers }, body: `[${replies.map(({ body }) => body).join(",")}]` };
  };
}

export function assertOperations(parameters: unknown): void {
  const list = Array.isArray(parameters) ? parameters : [parameters];
  if (list.length === 0 || list.some((each) => typeof each !== "object" || each === null || Array.isArray(each))) {
    throw new ClaimcheckError("INVALID_INPUT", 'An operation must be a JSON object with a "query", or a list of them.');
  }
  if (list.length > limits.batch) {
    const message = `The batch has more than ${limits.batch} operations.`;
    throw new ClaimcheckError("INVALID_INPUT", message, { limit: limits.batch });
  }
}

/** An error with a path comes from a resolver, and is masked unless it is ours. Any other is about the request. */
function withCode(error: Readonly<GraphQLError | Error>, { report }: Exchange): GraphQLError {
  const located = error instanceof GraphQLError ? error : undefined;
  const thrown = located?.path ? (located.originalError ?? located) : undefined;
  // graphql-js quotes a bad value in full, however long it is.
  const summary =
    error instanceof RangeError ? "The query is nested too deeply." : printable(error.message.slice(0, 500));
  const isAboutInput = !thrown || (thrown instanceof GraphQLError && /^(Argument|Variable) /.test(thrown.message));
  const { message, extensions } = report(
    isAboutInput ? new ClaimcheckError("INVALID_INPUT", summary, { ...located?.extensions }) : thrown,
  );
  return new GraphQLError(message, {
    source: located?.source,
    positions: located?.positions,
    path: located?.path,
    extensions,
  });
}
