import { execute, GraphQLError, type GraphQLSchema, getOperationAST } from "graphql";
import { ClaimcheckError } from "../base/errors.js";
import type { Exchange, Reply } from "../http/route.js";
import { FieldReader } from "../uploads/claims/fields.js";
import { answerTooLarge, encodeWithin } from "./answer.js";
import { Budget, withBudget } from "./budget.js";
import { createQueryChecker } from "./documents.js";
import { withCode } from "./errors.js";
import { limits } from "./limits.js";
import { chooseMediaType, legacyType, responseType } from "./media-type.js";
import { faultIn, type Operation, type RawOperation } from "./operation.js";
import type { Scope } from "./resolvers.js";

// https://graphql.github.io/graphql-over-http/draft/

/** Runs one operation, or a list of them in order. */
export type Execute = (exchange: Exchange, operations: RawOperation | RawOperation[]) => Promise<Reply>;

/** What became of one operation. It has no `data` if it was refused before it ran. */
interface Outcome {
  data?: unknown;
  errors?: readonly Error[] | undefined;
}

/** Each of these errors quotes its variable, which may fill most of the body. */
const options = { maxCoercionErrors: 5 };

export function createExecute(plainSchema: GraphQLSchema): Execute {
  const schema = withBudget(plainSchema);
  const checkQuery = createQueryChecker(schema);

  async function run(scope: Scope, raw: RawOperation, room: number): Promise<Outcome> {
    const fault = faultIn(raw);
    if (fault) return { errors: [new Error(fault)] };
    const { query, operationName, variables: variableValues } = raw as unknown as Operation;
    const checked = checkQuery(query);
    if ("errors" in checked) return checked;
    const { document } = checked;
    const kind = getOperationAST(document, operationName)?.operation;
    if (!kind) return { errors: [new GraphQLError("Unable to detect operation AST")] };
    if (kind === "subscription") return { errors: [new GraphQLError("Subscriptions are not supported")] };
    if (kind === "mutation" && scope.exchange.request.method !== "POST") {
      throw new ClaimcheckError("METHOD_NOT_ALLOWED", "A mutation must be sent with POST.", { allow: "POST" });
    }
    const budget = new Budget(room);
    const contextValue = Object.assign(scope, { budget });
    const result = execute({ schema, document, operationName, variableValues, contextValue, options });
    const first = await budget.watch(result);
    return first instanceof GraphQLError ? { data: null, errors: [first] } : first;
  }

  async function answer(
    scope: Scope,
    raw: RawOperation,
    type: string,
    room: number,
  ): Promise<Reply & { body: Buffer }> {
    const { data, errors } = await run(scope, raw, room);
    const coded = (all?: readonly Error[]): unknown => all?.map((error) => withCode(error, scope.exchange));
    const body =
      encodeWithin(room, { errors: coded(errors), data }) ??
      Buffer.from(JSON.stringify({ errors: coded([answerTooLarge()]), data: data && null }));
    const isRefused = data === undefined;
    if (isRefused && !(errors?.[0] instanceof GraphQLError)) return { status: 400, headers: typed(legacyType), body };
    return { status: isRefused && type === responseType ? 400 : 200, headers: typed(type), body };
  }

  return async (exchange, operations) => {
    const type = chooseMediaType(exchange.request.headers.get("accept"));
    if (!type) return { status: 406, headers: { accept: `${responseType}, ${legacyType}` } };
    const scope: Scope = { exchange, fields: new FieldReader(exchange.service), idsAsked: 0 };
    let room = limits.answer.bytes;
    if (!Array.isArray(operations)) return answer(scope, operations, type, room);
    const parts: Buffer[] = [];
    for (const each of operations) {
      const { body } = await answer(scope, each, type, room);
      parts.push(Buffer.from(parts.length === 0 ? "[" : ","), body);
      room -= body.length;
    }
    return { status: 200, headers: typed(type), body: Buffer.concat([...parts, Buffer.from("]")]) };
  };
}

function typed(type: string): Reply["headers"] {
  return { "content-type": type };
}
