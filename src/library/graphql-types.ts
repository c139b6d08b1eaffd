import { type DefinitionNode, isTypeDefinitionNode, Kind, parse, print } from "graphql";
import type { LinkOptions } from "../access/grants.js";
import { ClaimcheckError } from "../base/errors.js";
import { schemaText } from "../base/packaged.js";
import { isObject } from "../graphql/json.js";
import { notAFileMessage } from "../graphql/schema.js";
import { invalidInput } from "../uploads/input.js";
import { newUploadId, type Upload } from "../uploads/upload.js";
import type { Loans } from "./file-upload.js";
import type { Uploads } from "./uploads.js";

/** All that a query may ask of a link. */
type UrlArguments = Pick<LinkOptions, "variant" | "inline">;

export interface TypesOptions {
  /** The links that `url` makes. What is set here overrules the query's `variant` and `inline`. */
  link?:
    | LinkOptions
    // biome-ignore lint/suspicious/noExplicitAny: the context is the application's own
    | ((upload: Upload, args: UrlArguments, context: any) => LinkOptions | Promise<LinkOptions>)
    | undefined;
}

export interface Types {
  typeDefs: string;
  /** Plain objects, so that they fit a schema built with any copy of graphql. */
  resolvers: Record<string, Record<string, Resolver>>;
}

// biome-ignore lint/suspicious/noExplicitAny: each GraphQL server has its own type for a resolver, and this fits all
type Resolver = (...args: any[]) => unknown;

/** The application's clients are strangers. They see only these parts of schema.graphql. */
const shown = {
  types: ["Upload", "ByteCount", "DateTime", "Image", "UploadedFile"],
  fields: ["id", "filename", "contentType", "size", "sha256", "image", "createdAt", "url"],
  arguments: ["variant", "inline"],
};

export function createTypes(
  uploads: Uploads,
  loans: Loans,
  fail: (error: unknown) => never,
  { link = {} }: TypesOptions,
): Types {
  if (typeof link !== "function" && !isObject(link)) fail(invalidInput("link", "must be link options or a function"));
  // A mistake in the options shows when the server starts, and not in a stranger's query.
  if (typeof link !== "function") uploads.url(newUploadId(), link);
  const url = (upload: Upload, args: UrlArguments, { variant, inline, ...rest }: LinkOptions = {}): string =>
    uploads.url(upload, { ...rest, variant: variant ?? args.variant, inline: inline ?? args.inline });
  const notAFile = (): never => fail(new ClaimcheckError("INVALID_INPUT", notAFileMessage));

  return {
    typeDefs: parse(schemaText).definitions.flatMap(shownPart).map(print).join("\n\n"),
    resolvers: {
      UploadedFile: {
        url:
          typeof link === "function"
            ? async (upload, args, context) => url(upload, args, await link(upload, args, context))
            : (upload, args) => url(upload, args, link),
      },
      Upload: { parseValue: (value) => loans.files.get(value) ?? notAFile(), parseLiteral: notAFile },
    },
  };
}

function shownPart(definition: DefinitionNode): DefinitionNode[] {
  const isIn = (names: string[]) => (node: { name: { value: string } }) => names.includes(node.name.value);
  if (!isTypeDefinitionNode(definition) || !isIn(shown.types)(definition)) return [];
  if (definition.kind !== Kind.OBJECT_TYPE_DEFINITION || definition.name.value !== "UploadedFile") return [definition];
  const fields = definition.fields
    ?.filter(isIn(shown.fields))
    .map((field) => ({ ...field, arguments: field.arguments?.filter(isIn(shown.arguments)) }));
  return [{ ...definition, fields }];
}
