import { type DocumentNode, GraphQLError, Kind, parse, type SelectionSetNode, TokenKind } from "graphql";

export const limits = {
  bodySize: 1024 * 1024,
  batch: 10,
  tokens: 2000,
  /** A comment is kept as a token, but is not counted as one. */
  lines: 10_000,
  nameLength: 1024,
  depth: 20,
  aliases: 30,
  fields: 500,
  /** The bytes are those of a whole batch, and the rest are for each operation. */
  answer: { bytes: 24 * 1024 * 1024, values: 300_000, computed: 40_000, reads: 20_000, errors: 1000 },
};

interface Cost {
  depth: number;
  aliases: number;
  fields: number;
}

/** Parses a document and refuses a costly one ahead of validation, which is itself quadratic in the fields. */
export function parseWithinLimits(query: string): DocumentNode {
  if (query.split(/\r\n?|\n/, limits.lines + 1).length > limits.lines) throw tooMuch("lines");
  const document = parse(query, { maxTokens: limits.tokens });
  for (let token = document.loc?.startToken.next; token; token = token.next) {
    if (token.kind !== TokenKind.NAME || token.value.length <= limits.nameLength) continue;
    throw tooMuch("nameLength", `has a name of more than ${limits.nameLength} characters`);
  }
  // graphql-js would search the whole text for each location of each error.
  if (document.loc) document.loc.source.body = "";
  const cost = costOf(document);
  if (cost.depth > limits.depth) throw tooMuch("depth", `is more than ${limits.depth} levels deep`);
  for (const name of ["aliases", "fields"] as const) if (cost[name] > limits[name]) throw tooMuch(name);
  return document;
}

function tooMuch(
  name: keyof Cost | "lines" | "nameLength",
  excess = `has more than ${limits[name]} ${name}`,
): GraphQLError {
  return new GraphQLError(`The query ${excess}.`, { extensions: { limit: limits[name] } });
}

/** The cost of the costliest definition, with its fragments spread. Each fragment is walked once. */
function costOf({ definitions }: DocumentNode): Cost {
  const free: Cost = { depth: 0, aliases: 0, fields: 0 };
  const sets = definitions.flatMap((definition) => ("selectionSet" in definition ? [definition] : []));
  const fragments = new Map(
    sets.flatMap((set) => (set.kind === Kind.FRAGMENT_DEFINITION ? [[set.name.value, set]] : [])),
  );
  const known = new Map<SelectionSetNode, Cost>();

  const measure = (set: SelectionSetNode | undefined): Cost => {
    if (!set || known.has(set)) return (set && known.get(set)) ?? free;
    // A cycle of fragments ends here, and validation then refuses it.
    known.set(set, free);
    const total = { ...free };
    for (const selection of set.selections) {
      const isField = selection.kind === Kind.FIELD;
      const inner = measure(
        (selection.kind === Kind.FRAGMENT_SPREAD ? fragments.get(selection.name.value) : selection)?.selectionSet,
      );
      total.depth = Math.max(total.depth, inner.depth + Number(isField));
      total.fields += inner.fields + Number(isField);
      total.aliases += inner.aliases + Number(isField && selection.alias !== undefined);
    }
    known.set(set, total);
    return total;
  };

  const costs = sets.map(({ selectionSet }) => measure(selectionSet));
  const most = (name: keyof Cost): number => Math.max(0, ...costs.map((cost) => cost[name]));
  return { depth: most("depth"), aliases: most("aliases"), fields: most("fields") };
}
