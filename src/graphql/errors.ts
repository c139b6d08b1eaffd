import { GraphQLError } from "graphql";
import { ClaimcheckError } from "../base/errors.js";
import { printable } from "../base/text.js";
import type { Exchange } from "../http/route.js";

/** For a request that is refused before any operation runs. */
export function errorBody({ message, extensions }: ClaimcheckError): unknown {
  return { errors: [{ message, extensions }] };
}

/** An error with a path comes from a resolver, and is masked unless it is ours. Any other is about the request. */
export function withCode(error: Readonly<GraphQLError | Error>, { report }: Exchange): GraphQLError {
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
