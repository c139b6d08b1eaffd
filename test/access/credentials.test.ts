import { describe, expect, test, vi } from "vitest";
import { formOf } from "../support/api.js";
import { emptyDisk } from "../support/forms.js";
import { openRequest } from "../support/raw.js";
import { apiKey, manualClock, scratch, startService } from "../support/service.js";

const form = () => formOf(["file", "x", "x.txt"]);
const policies = { avatar: { ttl: "1h" }, guestbook: { public: true } };
const linkOf = async (caller, id, args = "expiresIn: 60") =>
  (await caller.graphql(`{ upload(id: "${id}") { url(${args}) } }`)).data.upload.url;

describe("a ticket", () => {
  test("fixes the owner and the policy", async () => {
    const server = await startService({ apiKey, policies });
    const { data } = await server.graphql(
      'mutation { createUploadTicket(input: {owner: "ü/1", policy: "avatar"}) { uploadUrl } }',
    );
    const post = (more) => server.as().json(data.createUploadTicket.uploadUrl + more, { method: "POST", body: form() });
    const { id } = (await post("&policy=avatar")).body.uploads[0];
    expect((await server.json(`/uploads/${id}`)).body).toMatchObject({ owner: "ü/1", policy: "avatar" });
    for (const more of ["&policy=default", "&policy=guestbook", "&owner=other"])
      expect((await post(more)).body.code).toBe("FORBIDDEN");
    const unnamed = server.as(await server.ticket({ owner: "o" }));
    expect((await unnamed.post(form(), "?policy=avatar")).body.code).toBe("FORBIDDEN");
  });

  test.each([
    [{ owner: "" }, "INVALID_INPUT"],
    [{ owner: "o", expiresIn: 0 }, "INVALID_INPUT"],
    [{ owner: "o", expiresIn: 604_801 }, "INVALID_INPUT"],
    [{ owner: "o", policy: "nope" }, "UNKNOWN_POLICY"],
  ])("is not made for %j", async (input, code) => {
    const server = await startService({ apiKey });
    const query = "mutation ($input: CreateUploadTicketInput!) { createUploadTicket(input: $input) { token } }";
    expect((await server.graphql(query, { input })).errors[0].extensions.code).toBe(code);
  });

  test("cannot be altered, or stripped of its signature", async () => {
    const server = await startService({ apiKey });
    const [header, payload, signature] = (await server.ticket({ owner: "a" })).split(".");
    const edit = (part, from, to) =>
      Buffer.from(Buffer.from(part, "base64url").toString().replace(from, to)).toString("base64url");
    for (const forged of [
      `${header}.${edit(payload, '"a"', '"b"')}.${signature}`,
      `${edit(header, "HS256", "none")}.${payload}.`,
    ]) {
      expect((await server.as(forged).post(form())).body).toMatchObject({
        code: "UNAUTHENTICATED",
        error: "The ticket is not valid.",
      });
    }
  });

  test("gets the same answer for another owner's upload as for a missing one, in every state", async () => {
    const clock = manualClock();
    const server = await startService({ apiKey, clock });
    const upload = async () => (await server.upload("x", { query: "?owner=other" })).id;
    const expired = await upload();
    clock.advance(86_400_000);
    const [pending, claimed, unowned] = [await upload(), await upload(), (await server.upload()).id];
    await server.claim({ ids: [claimed], record: "r", owner: "other" });
    const owner = server.as(await server.ticket({ owner: "me" }));
    for (const [method, path] of [
      ["GET", ""],
      ["GET", "/content"],
      ["DELETE", ""],
    ]) {
      const answer = async (id) =>
        (await (await owner.request(`/uploads/${id}${path}`, { method })).text()).replaceAll(id, "ID");
      const missing = await answer("0".repeat(34));
      for (const id of [expired, pending, claimed, unowned]) expect(await answer(id)).toBe(missing);
    }
  });

  test("loses its hold on an upload that is claimed, and so does a link made with it", async () => {
    const server = await startService({ apiKey });
    const owner = server.as(await server.ticket({ owner: "o" }));
    const { id } = await owner.upload();
    const link = await linkOf(owner, id);
    expect((await fetch(link)).status).toBe(200);
    await server.claim({ ids: [id], record: "r", owner: "o" });
    expect((await fetch(link)).status).toBe(404);
    expect((await fetch(link.replace("&while=pending", ""))).status).toBe(401);
    expect((await owner.download(id)).status).toBe(404);
    expect((await owner.json(`/uploads/${id}`, { method: "DELETE" })).body.code).toBe("ALREADY_CLAIMED");
    expect(
      (await owner.graphql(`mutation { deleteUploads(ids: ["${id}"]) { deletedIds } }`)).data.deleteUploads.deletedIds,
    ).toEqual([]);
    expect((await server.download(id)).status).toBe(200);
  });
});

test("tickets and links expire, and are refused without a look at the catalog", async () => {
  const clock = manualClock();
  const server = await startService({ apiKey, clock });
  const owner = server.as(await server.ticket({ owner: "o", expiresIn: 60 }));
  const { id } = await owner.upload();
  const link = await linkOf(server, id);
  clock.advance(59_999);
  expect([(await owner.download(id)).status, (await fetch(link)).status]).toEqual([200, 200]);
  clock.advance(1001);
  const get = vi.spyOn(server.service.catalog, "get");
  expect((await owner.json(`/uploads/${id}`)).body.error).toBe("The ticket has expired.");
  expect((await server.as().json(link)).body.error).toBe("The link has expired.");
  expect(get).not.toHaveBeenCalled();
});

test("a link is for one file, and neither it nor a ticket stands in for the other", async () => {
  const server = await startService({ apiKey });
  const ticket = await server.ticket({ owner: "o" });
  const [{ id }, other] = [await server.as(ticket).upload(), await server.upload()];
  const link = await linkOf(server, id);
  const signature = new URL(link).searchParams.get("signature");
  for (const url of [
    link.replace(id, other.id),
    link.replace("expires=1", "expires=2"),
    link.replace(signature, ticket),
    link.replace(signature, ticket.split(".")[2]),
    `${server.url}/uploads/${id}/content?ticket=${signature}`,
    `${server.url}/uploads/${id}/content?ticket=${apiKey}`,
  ]) {
    expect((await fetch(url)).status).toBe(401);
  }
  expect((await server.as(signature).download(id)).status).toBe(401);
});

test("links are built on publicUrl, or on the request", async () => {
  const fixed = await startService({ publicUrl: "https://example.com/files/" });
  expect(await linkOf(fixed, (await fixed.upload()).id, "inline: true")).toMatch(
    /^https:\/\/example\.com\/files\/uploads\/\w+\/content\?.*inline=true$/,
  );
  const server = await startService({ apiKey });
  const headers = { "content-type": "application/graphql", "x-forwarded-proto": "https" };
  const { body } = await server.json("/graphql", {
    method: "POST",
    headers,
    body: 'mutation { t: createUploadTicket(input: {owner: "o"}) { uploadUrl } }',
  });
  expect(body.data.t.uploadUrl).toContain(`${server.url.replace("http", "https")}/uploads?ticket=`);
});

test("during a rotation the old key's tickets and links work on any node, and afterwards on none", async () => {
  const [dataDir, newKey] = [scratch(), "n".repeat(32)];
  const old = await startService({ dataDir, apiKey });
  const ticket = await old.ticket({ owner: "o" });
  const { id } = await old.as(ticket).upload();
  const link = (await linkOf(old, id)).replace(old.url, "");
  for (const [keys, status] of [
    [[newKey, apiKey], 200],
    [[newKey], 401],
  ]) {
    const node = await startService({ dataDir, apiKey: keys });
    const answers = [
      await node.as(apiKey).download(id),
      await node.as(ticket).download(id),
      await node.as().request(link),
    ];
    expect(answers.map((answer) => answer.status)).toEqual([status, status, status]);
    expect((await node.as(newKey).download(id)).status).toBe(200);
  }
});

test("anyone may upload under a public policy, and discard that upload by its ID while it is pending", async () => {
  const server = await startService({ apiKey, policies });
  const anyone = server.as();
  const discard = async ({ id }) => (await anyone.request(`/uploads/${id}`, { method: "DELETE" })).status;
  for (const query of ["?policy=avatar", "?policy=nope", "?policy=guestbook&owner=o"])
    expect((await anyone.post(form(), query)).status).toBe(401);
  const query = "?policy=guestbook";
  const [mine, claimed, backends] = [
    await anyone.upload("x", { query }),
    await anyone.upload("x", { query }),
    await server.upload("x", { query }),
  ];
  await server.claim({ ids: [claimed.id], record: "r" });
  expect((await anyone.download(mine.id)).status).toBe(401);
  expect([await discard(mine), await discard(claimed), await discard(backends)]).toEqual([204, 409, 404]);
});

test.each(["/uploads", "/graphql"])("%s refuses a stranger before any of the body is sent", async (path) => {
  const server = await startService({ apiKey });
  const { status, head } = await (await openRequest(server.url, { path })).response;
  expect([status, head]).toEqual([401, expect.stringContaining("www-authenticate: Bearer")]);
  expect(server.disk()).toEqual(emptyDisk);
});

test("no key, ticket or signature reaches the log", async () => {
  const server = await startService({ apiKey });
  const ticket = await server.ticket({ owner: "o" });
  const { id } = await server.as().upload("x", { query: `?ticket=${ticket}` });
  const link = await linkOf(server, id);
  await fetch(link);
  await fetch(`${link}x`);
  await server.as(`${apiKey}x`).post(form());
  await server.as().post(form(), `?ticket=${ticket}x`);
  // Slips that put a secret where a path or a value belongs.
  await server.as().request(`/uploads&ticket=${ticket}`);
  await server.as().request(link.replace("?", "%3F"));
  await server.graphql("query ($n: Int) { uploads(first: $n) { nodes { id } } }", { n: ticket });
  await server.claim({ ids: [apiKey], record: "r" });
  await server.request(`/uploads/${apiKey}`);
  expect(server.logs.length).toBeGreaterThan(10);
  const logged = JSON.stringify(server.logs);
  for (const secret of [apiKey, ticket.split(".")[2], new URL(link).searchParams.get("signature")])
    expect(logged).not.toContain(secret);
});
