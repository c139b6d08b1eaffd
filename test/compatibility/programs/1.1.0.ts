// An application as it was written for release 1.1.0. It prints what it sees. Never edit it to suit a later release.

import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import {
  type Authenticate,
  type Claimcheck,
  ClaimcheckError,
  type ClaimcheckOptions,
  type ClaimInput,
  type ClaimResult,
  createClaimcheck,
  type ErrorCode,
  type FileUpload,
  type Inspect,
  type LinkKind,
  type ListOptions,
  type Logger,
  type PolicyOptions,
  readParts,
  type StageMeta,
  type Transaction,
  type Upload,
  type UploadTicket,
} from "claimcheck";
import { ClaimcheckClientError, type ClaimedUpload, type Client, createClient } from "claimcheck/client";
import { buildSchema, graphql } from "graphql";

const seen: Record<string, unknown> = {};
const logger: Logger = { debug() {}, info() {}, warn() {}, error() {} };
const apiKey = "0123456789abcdef0123456789abcdef";

const authenticate: Authenticate = (request) => {
  const owner = request.headers.get("x-user");
  return owner ? { owner } : null;
};
const inspect: Inspect = async (file) => ((await text(await file.open())) === "virus" ? "it is infected" : undefined);
const notes: PolicyOptions = { ttl: "1h", fields: { note: { kind: "file", accept: ["text/plain"], maxSize: "1KiB" } } };
const options: ClaimcheckOptions = {
  dataDir: "data",
  basePath: "/files",
  apiKey,
  minFreeDisk: 0,
  policies: { notes },
  variants: { small: { width: 10, format: "png" } },
  ...{ authenticate, inspect, logger },
};

const claimcheck: Claimcheck = await createClaimcheck(options);
const { uploads, janitor } = claimcheck;

/** Has no default, so it stops compiling if a status is added. */
function wordFor(upload: Upload): string {
  switch (upload.status) {
    case "PENDING":
      return `pending for ${Number(upload.expiresAt) - Number(upload.createdAt)} ms`;
    case "CLAIMED":
      return `in ${upload.record}/${upload.slot}`;
  }
}

function describe(upload: Upload | null): unknown {
  if (!upload) return null;
  const { filename, formField, contentType, size, sha256, image, owner, policy, fields } = upload;
  return [wordFor(upload), filename, formField, contentType, size, sha256, image, owner, policy, fields];
}

async function codeOf(call: Promise<unknown>): Promise<ErrorCode | string> {
  try {
    await call;
    return "no error";
  } catch (error) {
    if (error instanceof ClaimcheckError || error instanceof ClaimcheckClientError) return error.code;
    throw error;
  }
}

// The library.
const meta: StageMeta = { filename: "a.txt", owner: "ann", fields: [{ name: "caption", value: "A" }] };
const a = await uploads.stage(Buffer.from("alpha"), meta);
const b = await uploads.stage(Readable.from([Buffer.from("beta")]), { ...meta, filename: "../b.txt" });
const c = await uploads.stage(new File(["gamma"], "c.txt"), { owner: "ann", policy: "notes", formField: "note" });
seen.staged = [a, b, c].map(describe);

const claim: ClaimInput = { ids: [b.id, a.id], record: "user:ann", slot: "papers", owner: "ann" };
const claimed: ClaimResult = await uploads.claim(claim);
const page: ListOptions = { record: "user:ann", first: 1 };
const { uploads: first, hasNextPage, endCursor } = await uploads.list(page);
seen.claimed = claimed.uploads.map(describe);
seen.pages = [
  first.map(describe),
  hasNextPage,
  (await uploads.list({ ...page, after: endCursor })).uploads.map(describe),
];
seen.many = (await uploads.listMany(["nobody", "user:ann"], { slot: "papers" })).map((list) => list.map(describe));
seen.range = await text(await uploads.open(a.id, { start: 1, end: 3 }));

const transaction: Transaction = { query: async (_text: string, _values: string[]) => ({ rows: [] }) };
seen.refusals = [
  await codeOf(uploads.claim({ ...claim, owner: "bob" })),
  await codeOf(uploads.claim({ ...claim, record: "user:bob" })),
  await codeOf(uploads.claim({ ...claim, ids: [c.id], policy: "default" })),
  await codeOf(uploads.claim({ ...claim, ids: [] })),
  await codeOf(uploads.claim(claim, { transaction })),
  await codeOf(uploads.stage(Buffer.from("virus"), { filename: "v.txt" })),
  await codeOf(uploads.stage(Buffer.alloc(2000, "x"), { filename: "x.txt", policy: "notes", formField: "note" })),
];

// Its routes, and the client.
const server = createServer({ requestTimeout: 0 }, claimcheck.handler).listen(0, "127.0.0.1");
await once(server, "listening");
const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
const kinds: LinkKind[] = ["EXPIRING", "CACHEABLE", "PERMANENT"];
seen.links = await Promise.all(
  kinds.map(async (kind) => {
    const response = await fetch(origin + uploads.url(a, { kind, inline: true }));
    return [await response.text(), response.headers.get("content-type"), response.headers.get("content-disposition")];
  }),
);
seen.mounted = [
  (await claimcheck.fetch(new Request(`${origin}/files/health/live`))).status,
  (await claimcheck.app.request(`/uploads/${a.id}`)).status,
];

const ticket: UploadTicket = await uploads.createTicket({ owner: "bob", expiresIn: 60 });
const browser: Client = createClient({ url: origin + ticket.uploadUrl, token: ticket.token });
const backend: Client = createClient({ url: `${origin}/files`, token: async () => apiKey, retries: 0 });
const form = await browser.upload({ file: new File(["delta"], "d.txt"), caption: "D" });
const resumed = await browser.upload(new File(["epsilon"], "e.txt"), { resumable: new Map() });
const ids = [...form.uploads, ...resumed.uploads].map(({ id }) => id);
const bobs: ClaimedUpload[] = (await backend.claim({ ids, record: "user:bob", owner: "bob" })).uploads;
seen.client = [form.fields, bobs.map(({ filename, size, slot }) => [filename, size, slot])];
seen.forbidden = await codeOf(browser.claim({ ids, record: "user:eve", owner: "bob" }));

// Its own GraphQL server, with files in the request.
const { typeDefs, resolvers } = claimcheck.graphql.types({ link: (upload) => ({ inline: upload.size < 10 }) });
const schema = buildSchema(`${typeDefs} type Query { attach(file: Upload!): UploadedFile! }`);
for (const [type, members] of Object.entries(resolvers)) {
  const named = schema.getType(type) as { getFields?(): Record<string, object> };
  if (!named.getFields) Object.assign(named, members);
  else
    for (const [field, resolve] of Object.entries(members)) Object.assign(named.getFields()[field] ?? {}, { resolve });
}
const rootValue = {
  async attach({ file }: { file: FileUpload }): Promise<Upload | undefined> {
    seen.lent = [file.filename, file.mimetype, file.encoding, await text(file.createReadStream())];
    return (await uploads.claim({ ids: [file.id], record: "post:1", owner: "ann" })).uploads[0];
  },
};
const body = new FormData();
const query = "query ($file: Upload!) { attach(file: $file) { filename size contentType image { width } } }";
body.append("operations", JSON.stringify({ query, variables: { file: null } }));
body.append("map", JSON.stringify({ 0: ["variables.file"] }));
body.append("0", new File(["zeta"], "z.txt"));
const post = (): Request =>
  new Request(`${origin}/graphql`, {
    method: "POST",
    body,
    headers: { "x-user": "ann", "apollo-require-preflight": "1" },
  });
const answer = await claimcheck.graphql.middleware()(post(), async (request: Request) => {
  const { query: source, variables: variableValues } = await request.json();
  return Response.json(await graphql({ schema, source, variableValues, rootValue }));
});
seen.graphql = await answer.json();

const parts: unknown[] = [];
for await (const part of readParts(post())) parts.push([part.name, part.filename, (await part.text()).length]);
seen.parts = parts;

// Deleting, and the janitor.
const { replacedIds } = await uploads.claim({ ...claim, ids: [c.id], mode: "REPLACE" });
const { deletedIds } = await uploads.delete({ record: "user:bob", slot: "default" });
seen.deleted = [replacedIds.length, deletedIds.length, (await uploads.delete([c.id, c.id])).deletedIds.length];
seen.gone = (await uploads.getMany([a.id, "unknown"])).map(describe);
const { removed, bytes, failed, dryRun } = await janitor.runOnce();
seen.swept = { removed, bytes, failed, dryRun };

server.close();
await claimcheck.close();
console.log(JSON.stringify(seen));
