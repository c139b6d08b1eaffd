import {
  assertObjectType,
  assertScalarType,
  buildSchema,
  GraphQLError,
  type GraphQLResolveInfo,
  type GraphQLSchema,
  visit,
} from "graphql";
import { authorize } from "../access/rules.js";
import { schemaText } from "../base/packaged.js";
import { invalidInput } from "../uploads/input.js";
import { JsonText } from "./answer.js";
import { fileResolvers, rootResolvers, type Scope } from "./resolvers.js";

export const notAFileMessage = "An Upload must be a variable that the map of a multipart request fills.";

/** schema.graphql is the source: this reads it and attaches the resolvers. */
export function createSchema(): GraphQLSchema {
  const schema = buildSchema(schemaText);
  const rootFields = { ...schema.getQueryType()?.getFields(), ...schema.getMutationType()?.getFields() };
  for (const field of Object.values(rootFields)) {
    const root = rootResolvers[field.name];
    if (!root) throw new Error(`The field ${field.name} has no resolver.`);
    field.resolve = (_, args, scope: Scope, info) => {
      const { exchange } = scope;
      authorize(exchange.caller, root.access, exchange.service.policies);
      if (root.narrowedBy) assertVariablesSet(info, root.narrowedBy);
      return root.resolve(args as never, exchange, scope);
    };
  }
  for (const field of Object.values(assertObjectType(schema.getType("UploadedFile")).getFields())) {
    field.resolve = fileResolvers[field.name];
  }
  assertScalarType(schema.getType("DateTime")).serialize = (date) => (date as Date).toISOString();
  assertScalarType(schema.getType("UploadMetadata")).serialize = (text) => new JsonText(text as string);

  // By the time an operation runs, each file has been staged and its ID put in its place.
  const notAFile = (): never => {
    throw new GraphQLError(notAFileMessage);
  };
  const upload = assertScalarType(schema.getType("Upload"));
  upload.parseValue = (value) => (typeof value === "string" ? value : notAFile());
  upload.parseLiteral = notAFile;
  return schema;
}

/** GraphQL drops an argument or a key whose variable has no value, and the resolver could not tell. */
function assertVariablesSet({ fieldNodes, variableValues }: GraphQLResolveInfo, names: string[]): void {
  for (const { name, value } of fieldNodes[0]?.arguments?.filter(({ name }) => names.includes(name.value)) ?? []) {
    visit(value, {
      Variable({ name: variable }) {
        if (!Object.hasOwn(variableValues, variable.value))
          throw invalidInput(name.value, "has a variable with no value");
      },
    });
  }
}
