import { type DocumentNode, type GraphQLSchema, validate } from "graphql";
import { LRUCache } from "lru-cache";
import { parseWithinLimits } from "./limits.js";

/** Counted in characters of query text. A parsed query takes up to a few hundred bytes for each. */
const cacheLimits = { max: 500, maxSize: 128 * 1024, maxEntrySize: 16 * 1024 };

export type Checked = { document: DocumentNode } | { errors: readonly Error[] };

/**
 * Returns a function that parses and validates a query. An application sends the same few queries all day, and the
 * result depends on their text alone, so the valid ones are kept.
 */
export function createQueryChecker(schema: GraphQLSchema): (query: string) => Checked {
  const valid = new LRUCache<string, Checked>({ ...cacheLimits, sizeCalculation: (_, query) => query.length });
  return (query) => {
    const known = valid.get(query);
    if (known) return known;
    const checked = check(schema, query);
    if ("document" in checked) valid.set(query, checked);
    return checked;
  };
}

function check(schema: GraphQLSchema, query: string): Checked {
  let document: DocumentNode;
  try {
    document = parseWithinLimits(query);
  } catch (error) {
    return { errors: [error as Error] };
  }
  const errors = validate(schema, document, undefined, { maxErrors: 20 });
  return errors.length > 0 ? { errors } : { document };
}
