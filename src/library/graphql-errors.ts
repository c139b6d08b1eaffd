import { realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { GraphQLError } from "graphql";
import { ClaimcheckError } from "../base/errors.js";

/**
 * Returns a function that makes our errors instances of the application's GraphQLError as well. Any server passes
 * `extensions` on, but GraphQL Yoga first masks whatever is not an instance of the class from its own copy of graphql.
 */
export function graphqlErrorAdapter(): (error: unknown) => unknown {
  const ApplicationError = applicationGraphQLError();
  return (error) => {
    if (!(error instanceof ClaimcheckError)) return error;
    const adapted = new ApplicationError(error.message);
    // graphql 15 makes `extensions` read-only, though open to being defined again.
    const { stack: _, ...properties } = Object.getOwnPropertyDescriptors(error);
    return Object.defineProperties(adapted, properties);
  };
}

/**
 * From the copy that the program's main script would import, which is ours unless the versions conflict.
 * Ours is then taken from the import above: in a bundle, `require` would load a second copy from node_modules.
 */
function applicationGraphQLError(): new (message: string) => Error {
  try {
    const ours = createRequire(import.meta.url);
    const theirs = createRequire(realpathSync(ours.resolve(process.argv[1] ?? "")));
    if (theirs.resolve("graphql") === ours.resolve("graphql")) return GraphQLError;
    return theirs("graphql").GraphQLError ?? GraphQLError;
  } catch {
    return GraphQLError;
  }
}
