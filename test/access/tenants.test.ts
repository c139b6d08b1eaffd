import { describe, expect, test } from "vitest";
import { createClient } from "../../src/client/index.js";
import { Loans } from "../../src/library/file-upload.js";
import { createMiddleware } from "../../src/library/graphql-middleware.js";
import { formOf } from "../support/api.js";
import { openRequest } from "../support/raw.js";
import { apiKey, startService } from "../support/service.js";
import { create } from "../support/tus.js";

const plan = { tenant: "org:7", maxTenantBytes: 10 };
const planQuery = `?${new URLSearchParams(plan)}`;

function graphqlForm(content) {
  const operations = JSON.stringify({ query: "{ __typename }", variables: { file: null } });
  return formOf(["operations", operations], ["map", '{"0":["variables.file"]}'], ["0", content, "a"]);
}

/** Each resolves to the body of the answer, as text. */
const waysIn = {
  form: async (caller, query, content) => JSON.stringify((await caller.post(formOf(["f", content, "a"]), query)).body),
  raw: async (caller, query, body) => (await caller.request(`/uploads/raw${query}`, { method: "PUT", body })).text(),
  tus: async (caller, query, body) => JSON.stringify((await create(caller, body.length, { query, body })).body ?? ""),
  graphql: async (caller, query, content) =>
    (await caller.request(`/graphql${query}`, { method: "POST", body: graphqlForm(content) })).text(),
};

describe.each(["a ticket", "authenticate", "the backend's query"])("with a tenant and a cap from %s", (source) => {
  test("every way in takes what fits, and refuses a byte more", async () => {
    const server = await startService({ apiKey, authenticate: () => ({ owner: "o", ...plan }) });
    const token = { "a ticket": await server.ticket({ owner: "o", ...plan }), authenticate: "login" }[source];
    const [caller, query] = token ? [server.as(token), ""] : [server, planQuery];
    for (const [name, send] of Object.entries(waysIn)) {
      expect(await send(caller, query, "x".repeat(11)), name).toMatch(/QUOTA_EXCEEDED.*org:7|org:7.*QUOTA_EXCEEDED/);
      expect(await send(caller, query, "x".repeat(10)), name).not.toContain("error");
      // GraphQL discards the files that its operation has not claimed.
      const { data } = await server.graphql('mutation { eraseUploads(allOfTenant: "org:7") { bytes } }');
      expect(data.eraseUploads.bytes, name).toBe(name === "graphql" ? 0 : 10);
    }
  });
});

test("the library's middleware holds a login to its cap, whatever the URL says", async () => {
  const { service } = await startService({ authenticate: () => ({ owner: "o", ...plan }) });
  const middleware = createMiddleware(service, new Loans(), undefined);
  const send = async (content) => {
    const init = { method: "POST", headers: { authorization: "Bearer login" }, body: graphqlForm(content) };
    const next = async () => Response.json(await service.catalog.usage(plan.tenant));
    return (await middleware(new Request("http://localhost/graphql?maxTenantBytes=99", init), next)).json();
  };
  expect((await send("x".repeat(11))).errors[0].extensions.code).toBe("QUOTA_EXCEEDED");
  expect((await send("x".repeat(10))).pending).toEqual({ count: 1, bytes: 10 });
});

test.each(["/uploads", "/uploads/raw"])("%s refuses a length over the cap before the body is sent", async (path) => {
  const server = await startService({ apiKey });
  const ticket = await server.ticket({ owner: "o", tenant: "t", maxTenantBytes: 1_000_000 });
  const type = path === "/uploads" ? {} : { "content-type": "text/plain" };
  const headers = { ...type, "content-length": 5_000_000, expect: "100-continue" };
  const request = await openRequest(server.url, { path: `${path}?ticket=${ticket}`, headers });
  expect((await request.response).body).toMatchObject({ code: "QUOTA_EXCEEDED", details: { tenant: "t" } });
  expect(request.received()).not.toContain("100 Continue");
});

test("only the backend chooses a tenant or a cap", async () => {
  const server = await startService({ apiKey, policies: { open: { public: true } } });
  const [planned, plain] = await Promise.all([plan, {}].map((more) => server.ticket({ owner: "o", ...more })));
  for (const [token, query, status] of [
    [planned, planQuery, 201],
    [planned, "?tenant=other", 403],
    [planned, "?maxTenantBytes=11", 403],
    [planned, "?maxTenantBytes=", 403],
    [plain, "?tenant=org:7", 403],
    [undefined, "?policy=open&tenant=org:7", 401],
    [apiKey, "?maxTenantBytes=5", 400],
    [apiKey, "?tenant=", 400],
    ...["", "-1", "1e3", "1.5", "10MB", "9".repeat(20)].map((cap) => [apiKey, `?tenant=t&maxTenantBytes=${cap}`, 400]),
    [apiKey, "?tenant=t&maxTenantBytes=0", 429],
  ]) {
    expect((await server.as(token).post(formOf(["f", "x", "a"]), query)).status, query).toBe(status);
  }
});

test("the client names a tenant for an upload and for a claim", async () => {
  const client = createClient({ url: (await startService()).url });
  const file = new File(["123456"], "a.txt");
  const ids = (await client.upload(file, { ...plan, resumable: true })).uploads.map(({ id }) => id);
  await expect(client.upload(file, plan)).rejects.toMatchObject({ code: "QUOTA_EXCEEDED" });
  await expect(client.claim({ ids, record: "r", tenant: "other" })).rejects.toMatchObject({ code: "NOT_FOUND" });
  expect((await client.claim({ ids, record: "r", tenant: plan.tenant })).uploads).toHaveLength(1);
});
