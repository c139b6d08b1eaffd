import { readFileSync } from "node:fs";
import { assertObjectType, assertScalarType, buildSchema, GraphQLError, type GraphQLSchema } from "graphql";
import { authorize } from "../access/rules.js";
import type { Exchange } from "../http/route.js";
import { operations, resolveUrl } from "./resolvers.js";

/** schema.graphql is the source: this reads it and attaches the resolvers. */
export function createSchema(): GraphQLSchema {
  const schema = buildSchema(readFileSync(new URL("../../schema.graphql", import.meta.url), "utf8"));
  const rootFields = { ...schema.getQueryType()?.getFields(), ...schema.getMutationType()?.getFields() };
  for (const field of Object.values(rootFields)) {
    const operation = operations[field.name];
    if (!operation) throw new Error(`The field ${field.name} has no resolver.`);
    field.resolve = (_, args, exchange: Exchange) => {
      authorize(exchange.caller, operation.access, exchange.service.policies);
      return operation.resolve(args as never, exchange);
    };
  }
  Object.assign(assertObjectType(schema.getType("UploadedFile")).getFields().url ?? {}, { resolve: resolveUrl });
  assertScalarType(schema.getType("DateTime")).serialize = (date) => (date as Date).toISOString();

  // By the time an operation runs, each file has been staged and its ID put in its place.
  const notAFile = (): never => {
    throw new GraphQLError("An Upload must be a variable that the map of a multipart request fills.");
  };
  const upload = assertScalarType(schema.getType("Upload"));
  upload.parseValue = (value) => (typeof value === "string" ? value : notAFile());
  upload.parseLiteral = notAFile;
  return schema;
}
