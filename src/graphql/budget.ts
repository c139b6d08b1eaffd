import { setImmediate } from "node:timers/promises";
import {
  defaultFieldResolver,
  GraphQLError,
  GraphQLIncludeDirective,
  type GraphQLResolveInfo,
  type GraphQLSchema,
  GraphQLSkipDirective,
  getDirectiveValues,
  getNamedType,
  isIntrospectionType,
  isLeafType,
  isObjectType,
  Kind,
  locatedError,
  responsePathAsArray,
  type SelectionSetNode,
} from "graphql";
import { answerTooLarge } from "./answer.js";
import { limits } from "./limits.js";

const most = limits.answer;

/** Answers with more values than this are built one at a time, so that several at once need little more heap than one. */
const manyValues = 10_000;
let lastLarge: Promise<unknown> = Promise.resolve();

/**
 * Counts what one operation's resolvers return, and ends the operation before its answer outgrows the limits. What a
 * caller selects once, a list may repeat ten thousand times.
 */
export class Budget {
  private end: (error: GraphQLError) => void = () => {};
  private readonly exceeded = new Promise<GraphQLError>((resolve) => (this.end = resolve));
  private reason: GraphQLError | undefined;
  private readonly widths = new Map<unknown, number>();
  private readonly spent = { values: 0, computed: 0, reads: 0, errors: 0 };
  private outcome: Promise<unknown> | undefined;
  private turn: Promise<unknown> | undefined;
  private lastRoot: Promise<unknown> | undefined;

  /** `room` is the bytes that the answer may take. */
  constructor(private room: number) {}

  /** Resolves to the execution's result, or to the error that has ended it. The execution may then never settle. */
  watch<Result>(execution: Result | Promise<Result>): Promise<Result | GraphQLError> {
    const outcome = Promise.race([this.exceeded, execution]);
    this.outcome = outcome;
    return outcome;
  }

  /** Root fields take turns, so that the rows of one are counted before those of the next are loaded. */
  root(resolve: () => unknown, info: GraphQLResolveInfo): Promise<unknown> {
    const run = async (): Promise<unknown> => resolve();
    this.lastRoot = this.later(this.lastRoot?.then(run, run) ?? run(), info);
    return this.lastRoot;
  }

  field(resolve: () => unknown, info: GraphQLResolveInfo, isComputed: boolean): unknown {
    if (isComputed && ++this.spent.computed > most.computed) this.stop(tooMany("computed", "url, fields and metadata"));
    if (this.reason) throw this.reason;
    try {
      const result = resolve();
      if (!(result instanceof Promise)) return this.count(result, info);
      if (++this.spent.reads > most.reads) this.stop(tooMany("reads", "reads of fields and metadata"));
      return this.later(result, info);
    } catch (error) {
      this.countError(error, info);
      if (this.spent.reads === 0) throw error;
      // When an item of a list throws, graphql-js drops the promises of the items before it, and one of those that
      // rejects then ends the process. An error that comes as a promise is waited for with the others.
      return Promise.reject(error).catch((same) => this.unlessStopped() ?? Promise.reject(same));
    }
  }

  private async later(pending: Promise<unknown>, info: GraphQLResolveInfo): Promise<unknown> {
    try {
      const result = this.count(await pending, info);
      if (this.spent.values > manyValues) await this.takeTurn();
      return this.unlessStopped() ?? result;
    } catch (error) {
      this.countError(error, info);
      return this.unlessStopped() ?? Promise.reject(error);
    }
  }

  private takeTurn(): Promise<unknown> {
    if (this.turn) return this.turn;
    this.turn = lastLarge;
    // An operation that was ended lets go of its reads only in the event loop's next turn.
    lastLarge = Promise.allSettled([this.turn, this.outcome]).then(() => setImmediate());
    return this.turn;
  }

  /** An object is counted with all the fields that are selected of it, before any of them is made. */
  private count(result: unknown, info: GraphQLResolveInfo): unknown {
    if (typeof result === "string") this.room -= result.length;
    else if (result) {
      const width = this.widths.get(info.fieldNodes) ?? keysOf(info.fieldNodes, info, new Set()).size;
      this.widths.set(info.fieldNodes, width);
      this.spent.values += itemsIn(result) * (1 + width);
    }
    if (this.room < 0) this.stop(answerTooLarge());
    if (this.spent.values > most.values) this.stop(tooMany("values", "objects and their fields"));
    return result;
  }

  /** The answer then gives the last error alone, which says more than a count would. */
  private countError(error: unknown, { fieldNodes, path }: GraphQLResolveInfo): void {
    if (++this.spent.errors > most.errors) this.stop(locatedError(error, fieldNodes, responsePathAsArray(path)));
  }

  /** With a path, graphql-js passes an error on as it is, and makes no new one for each field that throws it. */
  private stop(error: GraphQLError): void {
    this.reason ??= new GraphQLError(error.message, { path: [] });
    this.end(error);
  }

  /** Nobody waits for an operation that has been ended, so what is left of it is left to the garbage collector. */
  private unlessStopped(): Promise<never> | undefined {
    return this.reason && new Promise(() => {});
  }
}

/** Has the `budget` in the context count every field that can make an answer grow. */
export function withBudget(schema: GraphQLSchema): GraphQLSchema {
  const types = Object.values(schema.getTypeMap()).filter(isObjectType);
  for (const type of types.filter((each) => !isIntrospectionType(each))) {
    const isRoot = type === schema.getQueryType() || type === schema.getMutationType();
    for (const field of Object.values(type.getFields())) {
      const { resolve = defaultFieldResolver } = field;
      const isComputed = resolve !== defaultFieldResolver;
      if (!isComputed && isLeafType(getNamedType(field.type))) continue;
      field.resolve = (source, args, context: { budget: Budget }, info) => {
        const run = (): unknown => resolve(source, args, context, info);
        return isRoot ? context.budget.root(run, info) : context.budget.field(run, info, isComputed);
      };
    }
  }
  return schema;
}

function itemsIn(result: unknown): number {
  return Array.isArray(result) ? result.reduce((sum: number, item) => sum + itemsIn(item), 0) : 1;
}

/** The keys that the answer has for each object that these nodes select from. */
function keysOf(
  nodes: readonly ({ selectionSet?: SelectionSetNode | undefined } | undefined)[],
  info: GraphQLResolveInfo,
  keys: Set<string>,
): Set<string> {
  for (const selection of nodes.flatMap((node) => node?.selectionSet?.selections ?? [])) {
    if (getDirectiveValues(GraphQLSkipDirective, selection, info.variableValues)?.if === true) continue;
    if (getDirectiveValues(GraphQLIncludeDirective, selection, info.variableValues)?.if === false) continue;
    if (selection.kind === Kind.FIELD) keys.add((selection.alias ?? selection.name).value);
    else
      keysOf([selection.kind === Kind.FRAGMENT_SPREAD ? info.fragments[selection.name.value] : selection], info, keys);
  }
  return keys;
}

function tooMany(name: "values" | "computed" | "reads", what: string): GraphQLError {
  return answerTooLarge(`${most[name]} ${what}`, most[name]);
}
