import { execute, GraphQLError, type GraphQLSchema, getOperationAST } from "graphql";
import { ClaimcheckError } from "../base/errors.js";
import type { Exchange, Reply } from "../http/route.js";
import { FieldReader } from "../uploads/claims/fields.js";
import { createQueryChecker } from "./documents.js";
import { withCode } from "./errors.js";
import { chooseMediaType, legacyType, responseType } from "./media-type.js";
import { faultIn, type Operation, type RawOperation } from "./operation.js";
import type { Scope } from "./resolvers.js";

// https://graphql.github.io/graphql-over-http/draft/

/** Runs one operation, or a list of them in order. */
export type Execute = (exchange: Exchange, operations: RawOperation | RawOperation[]) => Promise<Reply>;

export function createExecute(schema: GraphQLSchema): Execute {
  const checkQuery = createQueryChecker(schema);

  const executeOne = async (scope: Scope, raw: RawOperation, type: string): Promise<Reply> => {
    const { exchange } = scope;
    const coded = (errors: readonly Error[]): GraphQLError[] => errors.map((error) => withCode(error, exchange));
    const refuse = (errors: readonly Error[]): Reply =>
      errors[0] instanceof GraphQLError
        ? reply(type === legacyType ? 200 : 400, type, { errors: coded(errors) })
        : reply(400, legacyType, { errors: coded(errors) });

    const fault = faultIn(raw);
    if (fault) return refuse([new Error(fault)]);
    const { query, operationName, variables } = raw as unknown as Operation;
    const checked = checkQuery(query);
    if ("errors" in checked) return refuse(checked.errors);
    const { document } = checked;
    const kind = getOperationAST(document, operationName)?.operation;
    if (!kind) return refuse([new GraphQLError("Unable to detect operation AST")]);
    if (kind === "subscription") return refuse([new GraphQLError("Subscriptions are not supported")]);
    if (kind === "mutation" && exchange.request.method !== "POST") {
      throw new ClaimcheckError("METHOD_NOT_ALLOWED", "A mutation must be sent with POST.", { allow: "POST" });
    }
    const result = await execute({ schema, document, operationName, variableValues: variables, contextValue: scope });
    return reply(200, type, result.errors ? { ...result, errors: coded(result.errors) } : result);
  };

  return async (exchange, operations) => {
    const type = chooseMediaType(exchange.request.headers.get("accept"));
    if (!type) return { status: 406, headers: { accept: `${responseType}, ${legacyType}` } };
    const scope: Scope = { exchange, fields: new FieldReader(exchange.service), idsAsked: 0 };
    if (!Array.isArray(operations)) return executeOne(scope, operations, type);
    const replies: Reply[] = [];
    for (const each of operations) replies.push(await executeOne(scope, each, type));
    return { status: 200, headers: replies[0]?.headers, body: `[${replies.map(({ body }) => body).join(",")}]` };
  };
}

function reply(status: number, type: string, result: object): Reply {
  return { status, headers: { "content-type": type }, body: JSON.stringify(result) };
}
