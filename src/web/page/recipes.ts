import { printable } from "../../base/text.js";
import type { ClaimInput } from "../../client/types.js";
import { uploadPath } from "../../client/upload.js";
import type { Listed } from "./api.js";
import { curlFile, curlText, shellWord } from "./shell.js";

/** How to do from a terminal or a program what was just done on the page. */
export interface Recipe {
  summary: string;
  curl: string;
  graphql: string;
}

/** A recipe is told only whether there is a key, so it cannot show one. */
export interface Server {
  base: string;
  hasKey: boolean;
}

/** What goes with each file. */
export interface Envelope {
  policy: string | undefined;
  field: string;
  texts: [name: string, value: string][];
}

export function firstRecipe(server: Server): Recipe {
  return {
    summary: "Whatever you do on this page shows up here. To begin, upload a file and list what is pending:",
    curl: curl(server, "uploads", curlFile("file", "photo.jpg")),
    graphql: "{\n  uploads(filter: { status: PENDING }) {\n    nodes { id filename expiresAt }\n  }\n}",
  };
}

export function uploadRecipe(server: Server, envelope: Envelope, filename: string, id: string): Recipe {
  const texts = envelope.texts.map(([name, value]) => curlText(name, value));
  return {
    summary: `Uploaded ${printable(filename)}. The bytes go over REST; a mutation then claims the ID.`,
    curl: curl(server, uploadPath(envelope), ...texts, curlFile(envelope.field, filename)),
    graphql: claimMutation({ ids: [id], record: "demo:1" }),
  };
}

export function claimRecipe(server: Server, { filename }: Listed, input: ClaimInput): Recipe {
  return viaGraphql(server, `Claimed ${filename}. The janitor now leaves it alone.`, claimMutation(input));
}

export function downloadRecipe(server: Server, { id, filename }: Listed): Recipe {
  return {
    summary: `Downloaded ${filename}. The query makes a signed link that needs no key.`,
    curl: curl(server, `uploads/${id}/content`, "--fail -OJ"),
    graphql: `{\n  upload(id: ${literal(id)}) {\n    url(expiresIn: 600)\n  }\n}`,
  };
}

export function linkRecipe(server: Server, { id, filename, record }: Listed): Recipe {
  const summary = `The link to ${filename} works for an hour, for anyone who has it.`;
  const lasting = record === null ? "" : "\n    permanent: url(kind: PERMANENT)";
  return viaGraphql(server, summary, `{\n  upload(id: ${literal(id)}) {\n    url${lasting}\n  }\n}`);
}

export function discardRecipe(server: Server, { id, filename }: Listed): Recipe {
  const command = curl(server, `uploads/${id}`, "-X DELETE");
  return { summary: `Discarded ${filename}.`, curl: command, graphql: deleteMutation(id) };
}

export function deleteRecipe(server: Server, { id, filename }: Listed): Recipe {
  return viaGraphql(server, `Deleted ${filename}.`, deleteMutation(id));
}

export function renameRecipe(server: Server, upload: Listed, filename: string): Recipe {
  const mutation = changeOf("updateUploads", upload, { filename }, "updatedIds");
  return viaGraphql(server, `Renamed ${upload.filename}. Its links stay, and show the new name.`, mutation);
}

export function moveRecipe(server: Server, upload: Listed, record: string, slot: string): Recipe {
  return viaGraphql(server, `Moved ${upload.filename}.`, changeOf("moveUploads", upload, { record, slot }, "movedIds"));
}

export function restoreRecipe(server: Server, upload: Listed): Recipe {
  const mutation = changeOf("restoreUploads", upload, {}, "restoredIds");
  return viaGraphql(server, `Restored ${upload.filename}. Its links work again.`, mutation);
}

function changeOf(field: string, { id, record }: Listed, keys: Record<string, string>, result: string): string {
  const selection = `selection: { record: ${literal(record ?? "")}, ids: [${literal(id)}] }`;
  const lines = [selection, ...Object.entries(keys).map(([name, key]) => `${name}: ${literal(key)}`)];
  return `mutation {\n  ${field}(\n    ${lines.join("\n    ")}\n  ) { ${result} }\n}`;
}

function claimMutation({ ids, mode, ...keys }: Omit<ClaimInput, "previousIds">): string {
  const given = Object.entries(keys).flatMap(([name, key]) => (key ? `${name}: ${literal(key)}` : []));
  const lines = [`ids: [${ids.map(literal).join(", ")}]`, ...given, ...(mode === "REPLACE" ? ["mode: REPLACE"] : [])];
  return `mutation {\n  claimUploads(input: {\n    ${lines.join("\n    ")}\n  }) { uploads { id status } }\n}`;
}

function deleteMutation(id: string): string {
  return `mutation {\n  deleteUploads(\n    ids: [${literal(id)}]\n  ) { deletedIds }\n}`;
}

/** A JSON string is a GraphQL string too. */
function literal(text: string): string {
  return printable(JSON.stringify(text));
}

function viaGraphql(server: Server, summary: string, graphql: string): Recipe {
  const body = `--data-raw ${shellWord(graphql.replace(/\n */g, " "))}`;
  return { summary, graphql, curl: curl(server, "graphql", "-H 'Content-Type: application/graphql'", body) };
}

function curl({ base, hasKey }: Server, path: string, ...options: string[]): string {
  const key = hasKey ? ['-H "Authorization: Bearer $CLAIMCHECK_API_KEY"'] : [];
  return [`curl ${shellWord(`${base}/${path}`)}`, ...key, ...options].join(" \\\n  ");
}
