import { type DocumentNode, GraphQLError, Kind, parse, type SelectionSetNode, type Source } from "graphql";

export const limits = { bodySize: 1024 * 1024, batch: 10, tokens: 2000, depth: 20, aliases: 30, fields: 500 };

interface Cost {
  depth: number;
  aliases: number;
  fields: number;
}

/** Parses a document and refuses a costly one ahead of validation, which is itself quadratic in the fields. */
export function parseWithinLimits(source: string | Source): DocumentNode {
  const document = parse(source, { maxTokens: limits.tokens });
  const cost = costOf(document);
  for (const name of ["depth", "aliases", "fields"] as const) {
    if (cost[name] <= limits[name]) continue;
    const excess =
      name === "depth" ? `is more than ${limits.depth} levels deep` : `has more than ${limits[name]} ${name}`;
    throw new GraphQLError(`The query ${excess}.`, { extensions: { limit: limits[name] } });
  }
  return document;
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
