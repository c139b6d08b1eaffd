import { GraphQLError, type GraphQLFormattedError } from "graphql";
import { ClaimcheckError } from "../base/errors.js";
import { printable } from "../base/text.js";
import type { Exchange } from "../http/route.js";

/** One field may be written hundreds of times, and two that conflict have every pair of their subfields listed. */
const maxLocations = 20;

/** For a request that is refused before any operation runs. */
export function errorBody({ message, extensions }: ClaimcheckError): unknown {
  return { errors: [{ message, extensions }] };
}

/** An error with a path comes from a resolver, and is masked unless it is ours. Any other is about the request. */
export function withCode(error: Readonly<GraphQLError | Error>, { report }: Exchange): GraphQLFormattedError {
  const located = error instanceof GraphQLError ? error : undefined;
  const thrown = located?.path ? (located.originalError ?? located) : undefined;
  // graphql-js quotes a bad value in full, however long it is.
  const summary =
    error instanceof RangeError ? "The query is nested too deeply." : printable(error.message.slice(0, 500));
  const isAboutInput = !thrown || (thrown instanceof GraphQLError && /^(Argument|Variable) /.test(thrown.message));
  const { message, extensions } = report(
    isAboutInput ? new ClaimcheckError("INVALID_INPUT", summary, { ...located?.extensions }) : thrown,
  );
  // A parsed query has forgotten its text, but its tokens know where they stood.
  const starts = located?.nodes?.slice(0, maxLocations).flatMap(({ loc }) => loc?.startToken ?? []);
  const locations = starts?.map(({ line, column }) => ({ line, column })) ?? located?.locations;
  return { message, locations, path: located?.path, extensions };
}
