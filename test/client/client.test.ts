import { readdirSync, readFileSync } from "node:fs";
import { getRequestListener } from "@hono/node-server";
import { Hono } from "hono";
import { expect, test } from "vitest";
import { createApp } from "../../src/app.js";
import * as exported from "../../src/client/index.js";
import { faults, serve } from "../support/proxy.js";
import { apiKey, startService } from "../support/service.js";
import { hello } from "./files.js";

const { createClient } = exported;
const idOf = async (client) => (await client.upload(hello())).uploads[0].id;

test("exports two names, and imports nothing from outside its folder", () => {
  expect(Object.keys(exported).sort()).toEqual(["ClaimcheckClientError", "createClient"]);
  const folder = new URL("../../dist/client/", import.meta.url);
  const sources = readdirSync(folder).filter((name) => name.endsWith(".js"));
  const text = sources.map((name) => readFileSync(new URL(name, folder), "utf8")).join("\n");
  const specifiers = [...text.matchAll(/^(?:import|export) .*"(.+)";$/gm)].map(([, specifier]) => specifier);
  expect(specifiers).toContain("./client.js");
  expect(specifiers.filter((specifier) => !specifier.startsWith("./"))).toEqual([]);
});

test("claims, replaces and discards", async () => {
  const server = await startService();
  const client = createClient({ url: server.url });
  const [first, second, third] = [await idOf(client), await idOf(client), await idOf(client)];
  const place = { record: "user:42", slot: "avatar" };
  await client.claim({ ids: [first], ...place });
  expect(await client.claim({ ids: [second], ...place, mode: "REPLACE" })).toMatchObject({
    uploads: [{ id: second, status: "CLAIMED", ...place, owner: null, claimedAt: expect.any(Date) }],
    replacedIds: [first],
  });

  await client.discard(third);
  await expect(client.discard(third)).rejects.toMatchObject({ code: "NOT_FOUND", status: 404 });
  await expect(client.discard(second)).rejects.toMatchObject({ code: "ALREADY_CLAIMED", status: 409 });
  await expect(client.discard("../graphql")).rejects.toMatchObject({ code: "INVALID_INPUT" });
  const problems = [
    { id: second, code: "ALREADY_CLAIMED" },
    { id: third, code: "NOT_FOUND" },
  ];
  await expect(client.claim({ ids: [second, third], record: "user:7" })).rejects.toMatchObject({
    code: "ALREADY_CLAIMED",
    details: { problems },
  });
});

test("a ticket's uploadUrl is enough to upload and discard, but not to claim", async () => {
  const server = await startService({ apiKey });
  const { data } = await server.graphql('mutation { createUploadTicket(input: { owner: "u1" }) { uploadUrl } }');
  const client = createClient({ url: data.createUploadTicket.uploadUrl });
  const id = await idOf(client);
  await expect(client.claim({ ids: [id], record: "r", owner: "u1" })).rejects.toMatchObject({ code: "FORBIDDEN" });
  await client.discard(id);
  expect(server.disk().files).toEqual([]);
});

test("asks a token function before each request, and sends the application's headers", async () => {
  const authenticate = ({ headers }) => ({ owner: `${headers.get("x-tenant")} ${headers.get("authorization")}` });
  const server = await startService({ apiKey, authenticate });
  let asked = 0;
  const client = createClient({ url: server.url, token: async () => `t${++asked}`, headers: { "X-Tenant": "a" } });
  for (const owner of ["a Bearer t1", "a Bearer t2"]) {
    expect((await server.json(`/uploads/${await idOf(client)}`)).body.owner).toBe(owner);
  }
});

test.each(["/files", "/files/"])("reaches a service mounted at %s", async (prefix) => {
  const { service } = await startService();
  const origin = await serve(getRequestListener(new Hono().route("/files", createApp(service)).fetch));
  const client = createClient({ url: origin + prefix });
  expect((await client.claim({ ids: [await idOf(client)], record: "r" })).uploads).toHaveLength(1);
});

test.each([
  [{ url: "localhost:1" }, /must begin with http/],
  [{ url: "/files" }, /must begin with http/],
  [{}, /must begin with http/],
  [{ url: "http://user:secret@127.0.0.1:1" }, /^The URL must not hold a user name or password\.$/],
  [{ url: "http://127.0.0.1:1/uploads?policy=a" }, /no query/],
  [{ url: "http://127.0.0.1:1", retries: -1 }, /retries/],
])("refuses the options %j", (options, message) => {
  expect(() => createClient(options)).toThrow(message);
});

test("refuses a token that no header can hold, without repeating it", async () => {
  const client = createClient({ url: (await startService()).url, token: "secret\nkey" });
  const message = "The token must be printable ASCII, without spaces.";
  await expect(client.upload(hello())).rejects.toMatchObject({ code: "INVALID_INPUT", message });
});

test.each([
  [200, "<h1>Welcome</h1>"],
  [200, "null"],
  [200, '{"data":{}}'],
  [404, '{"error":"no"}'],
  [413, "<h1>Too large</h1>"],
])("another server's answer %i %s is BAD_RESPONSE", async (status, body) => {
  const client = createClient({ url: await serve(faults.answer(status, body)) });
  const expected = { code: "BAD_RESPONSE", status };
  await expect(client.upload(hello())).rejects.toMatchObject(expected);
  await expect(client.claim({ ids: ["a"], record: "r" })).rejects.toMatchObject(expected);
  await expect(client.discard("a")).rejects.toMatchObject(expected);
});
