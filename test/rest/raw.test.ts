import { expect, test } from "vitest";
import { formOf, sha256 } from "../support/api.js";
import { png } from "../support/forms.js";
import { openRequest } from "../support/raw.js";
import { apiKey, startService } from "../support/service.js";

const nothing = { files: [], incoming: [] };
const send = (server, query, body, init) =>
  server.json(`/uploads/raw${query}`, { method: "POST", body, duplex: "half", ...init });
const policies = {
  photo: { fields: { photo: { kind: "file", accept: ["image/*"], maxSize: 1000 } } },
  pair: { fields: { front: { kind: "file", required: true }, back: { kind: "file", required: true } } },
  titled: { fields: { file: { kind: "file" }, title: { kind: "text", required: true } } },
};

test.each([
  ["POST", new File([png()], "ignored", { type: "text/html" }), png()],
  ["PUT", ReadableStream.from([Buffer.from("a=1&"), Buffer.from("b=2")]), "a=1&b=2"],
  ["PUT", undefined, ""],
])("%s stores its body, and answers as a form's upload does", async (method, body, bytes) => {
  const server = await startService();
  const reply = await send(server, `?filename=${encodeURIComponent("dir/ré sumé")}&formField=cv`, body, { method });
  const { id, createdAt, expiresAt, ...same } = await server.upload(bytes, { filename: "ré sumé", field: "cv" });
  expect(reply).toMatchObject({ status: 201, body: { uploads: [same], fields: [] } });
  expect(sha256((await server.download(reply.body.uploads[0].id)).bytes)).toBe(sha256(bytes));
});

test("a ticket gives the owner, the policy with its only file field, and the quota", async () => {
  const server = await startService({ apiKey, policies, maxPendingFilesPerOwner: 1 });
  const query = `?ticket=${await server.ticket({ owner: "ann", policy: "photo" })}`;
  expect((await send(server.as(undefined), "", png())).status).toBe(401);
  const [{ id }] = (await send(server.as(undefined), query, png())).body.uploads;
  expect((await server.json(`/uploads/${id}`)).body).toMatchObject({
    owner: "ann",
    formField: "photo",
    filename: "unnamed",
  });
  expect((await send(server.as(undefined), query, png())).body.code).toBe("QUOTA_EXCEEDED");
});

test.each([
  ["?policy=photo", "text", {}, "TYPE_NOT_ALLOWED"],
  ["?policy=photo", ReadableStream.from([png(), Buffer.alloc(1000)]), {}, "FILE_TOO_LARGE"],
  ["?policy=photo&formField=other", png(), {}, "UNEXPECTED_FIELD"],
  ["?policy=pair", "x", {}, "MISSING_FIELD"],
  ["?policy=titled", "x", {}, "MISSING_FIELD"],
  ["", "x", { "content-range": "bytes 0-0/2" }, "INVALID_INPUT"],
  ["", formOf(["file", "x", "a.txt"]), {}, "UNSUPPORTED_MEDIA_TYPE"],
])("case %#, with %j, is refused and leaves nothing", async (query, body, headers, code) => {
  const server = await startService({ policies });
  expect((await send(server, query, body, { headers })).body.code).toBe(code);
  expect(server.disk()).toEqual(nothing);
});

test("a length over the limit is refused before the body is asked for", async () => {
  const server = await startService({ policies });
  const headers = { "content-type": "image/png", "content-length": 1001, expect: "100-continue" };
  const request = await openRequest(server.url, { method: "PUT", path: "/uploads/raw?policy=photo", headers });
  expect((await request.response).body.code).toBe("FILE_TOO_LARGE");
  expect(request.received()).not.toContain("100 Continue");
});

test("a body that breaks off is not stored", async () => {
  const server = await startService();
  const request = await openRequest(server.url, { path: "/uploads/raw", headers: { "content-type": "text/plain" } });
  await request.send("half");
  await expect.poll(() => server.disk().incoming).toHaveLength(1);
  request.socket.destroy();
  await expect.poll(server.disk).toEqual(nothing);
});

test.each([
  ["https://elsewhere.example", 403],
  ["null", 403],
  ["https://app.example.com", 201],
])("a visitor's cookie, sent from a page of %s, gets %i", async (origin, status) => {
  const authenticate = (request) => (request.headers.get("cookie") === "session=1" ? { owner: "ann" } : null);
  const server = await startService({ authenticate, corsOrigins: ["https://app.example.com", "*"] });
  const headers = { origin, cookie: "session=1", "content-type": "text/plain" };
  expect((await send(server, "?filename=a.txt", "x", { headers })).status).toBe(status);
});
