import { expect, test } from "vitest";
import { formOf } from "../../support/api.js";
import { emptyDisk, png, profilePolicy } from "../../support/forms.js";
import { fileHead, openRequest } from "../../support/raw.js";
import { startService } from "../../support/service.js";

const avatar = ["avatar", png(), "me.png"];
const data = ["data", '{"city":"Zürich"}'];
const paper = (name) => [name, "words", "a.txt"];
const svg = '<svg xmlns="http://www.w3.org/2000/svg"/>';

async function start() {
  const policies = { profile: profilePolicy, strict: { ...profilePolicy, unknownFields: "reject" } };
  const server = await startService({ policies });
  return { ...server, profile: (...entries) => server.post(formOf(...entries), "?policy=profile") };
}

test("a profile form is stored under its policy's ttl, and its fields can be read at claim time", async () => {
  const server = await start();
  const [upload] = (await server.profile(["avatar", png(8 * 1024 * 1024), "me.png", "text/plain"], data)).body.uploads;
  expect(upload.contentType).toBe("image/png");
  expect(Date.parse(upload.expiresAt) - Date.parse(upload.createdAt)).toBe(3_600_000);
  const { data: claimed } = await server.graphql(`mutation {
    claimUploads(input: {ids: ["${upload.id}"], record: "user:1", policy: "profile", formField: "avatar"}) {
      uploads { policy fields { name value } } } }`);
  expect(claimed.claimUploads.uploads).toEqual([{ policy: "profile", fields: [{ name: "data", value: data[1] }] }]);
});

test.each([
  ["no avatar", [data], 422, "MISSING_FIELD", "avatar"],
  ["an avatar input left empty", [["avatar", "", ""], data], 422, "MISSING_FIELD", "avatar"],
  ["no data", [avatar], 422, "MISSING_FIELD", "data"],
  ["empty data", [avatar, ["data", ""]], 422, "MISSING_FIELD", "data"],
  ["two avatars", [avatar, avatar, data], 422, "TOO_MANY_VALUES", "avatar"],
  ["two data fields", [avatar, data, data], 422, "TOO_MANY_VALUES", "data"],
  [
    "three papers",
    [avatar, data, paper("papers"), paper("papers[]"), paper("papers[7]")],
    422,
    "TOO_MANY_VALUES",
    "papers",
  ],
  ["text for the avatar", [["avatar", "me.png"], data], 422, "INVALID_FIELD", "avatar"],
  ["JSON for the avatar", [["avatar", "{}"], data], 422, "INVALID_FIELD", "avatar"],
  ["a file for the note", [avatar, data, paper("note")], 422, "INVALID_FIELD", "note"],
  ["data that is not JSON", [avatar, ["data", "{oops"]], 422, "INVALID_FIELD", "data"],
  ["text named .png", [["avatar", "words", "me.png", "image/png"], data], 415, "TYPE_NOT_ALLOWED", "avatar"],
  ["an empty avatar", [["avatar", "", "me.png"], data], 415, "TYPE_NOT_ALLOWED", "avatar"],
  [
    "an avatar one byte too large",
    [["avatar", png(8 * 1024 * 1024 + 1), "me.png"], data],
    413,
    "FILE_TOO_LARGE",
    "avatar",
  ],
  ["a note one byte too large", [avatar, data, ["note", "x".repeat(11)]], 413, "FIELD_TOO_LARGE", "note"],
])("%s is refused by name", async (_, entries, status, code, field) => {
  const server = await start();
  const error = expect.stringContaining(`"${field}"`);
  expect(await server.profile(...entries)).toMatchObject({ status, body: { code, error, details: { field } } });
  expect(server.disk()).toEqual(emptyDisk);
});

test("image/* does not admit SVG, and says why", async () => {
  const { body } = await (await start()).profile(["avatar", svg, "me.svg"], data);
  expect(body).toMatchObject({
    code: "TYPE_NOT_ALLOWED",
    error: expect.stringMatching(/script.*image\/svg\+xml|image\/svg\+xml.*script/),
  });
});

test("unknown fields are skipped and never stored, or rejected", async () => {
  const server = await start();
  const form = [["csrf", "x".repeat(300_000)], paper("extra"), avatar, data];
  expect((await server.post(formOf(...form), "?policy=strict")).body).toMatchObject({
    code: "UNEXPECTED_FIELD",
    details: { field: "csrf" },
  });
  const { body } = await server.profile(...form);
  expect(body.fields.map(({ name }) => name)).toEqual(["data"]);
  expect(server.disk().files).toEqual([body.uploads[0].id]);
});

test("list fields keep the names they were sent under, and match the claim's formField", async () => {
  const server = await start();
  const { uploads } = (
    await server.profile(paper("papers[]"), paper("papers[1]"), avatar, data, ["note", "x".repeat(10)])
  ).body;
  expect(uploads.map(({ formField }) => formField)).toEqual(["papers[]", "papers[1]", "avatar"]);
  const claim = await server.claim({ ids: [uploads[0].id, uploads[1].id], record: "r", formField: "papers" });
  expect(claim.uploads).toHaveLength(2);
});

test("FilePond's metadata beside a declared file is passed over", async () => {
  const { body } = await (await start()).profile(["avatar", '{"crop":null}'], avatar, data);
  expect(body.fields).toEqual([{ name: "data", value: data[1] }]);
});

test.each([
  ["UTF-8", Buffer.from(data[1])],
  ["UTF-8 with a mark", Buffer.from(`\ufeff${data[1]}`)],
  ["UTF-16LE with a mark", Buffer.from(`\ufeff${data[1]}`, "utf16le")],
  ["UTF-16BE without one", Buffer.from(data[1], "utf16le").swap16()],
])("a JSON field sent as a file in %s is read as its text", async (_, bytes) => {
  const { body } = await (await start()).profile(avatar, ["data", bytes, "blob", "application/json"]);
  expect(body.uploads).toHaveLength(1);
  expect(body.fields).toEqual([{ name: "data", value: data[1] }]);
});

test.each([
  ["the wrong type", `${fileHead("avatar")}${"words ".repeat(2000)}`, "TYPE_NOT_ALLOWED"],
  ["an unexpected field", `${fileHead("extra")}x`, "UNEXPECTED_FIELD"],
  [
    "bad JSON",
    `--edge\r\nContent-Disposition: form-data; name="data"\r\n\r\n{\r\n${fileHead("avatar")}x`,
    "INVALID_FIELD",
  ],
])("%s is refused while the request is still open", async (_, start_, code) => {
  const request = await openRequest((await start()).url, { path: "/uploads?policy=strict" });
  await request.send(start_);
  expect((await request.response).body.code).toBe(code);
});

test("a form whose files were all skipped says which fields it takes", async () => {
  const server = await startService({ policies: { default: { fields: { scan: { kind: "file" } } } } });
  expect((await server.post(formOf(paper("file")))).body).toMatchObject({
    code: "NO_FILES",
    error: expect.stringContaining('"scan"'),
  });
});

test.each(["nope", "constructor", ""])("the policy %j is unknown", async (name) => {
  expect((await (await start()).post(formOf(avatar), `?policy=${name}`)).body.code).toBe("UNKNOWN_POLICY");
});

test("the policies query shows each form with its defaults filled in", async () => {
  const { data: found } = await (await start()).graphql(
    "{ policies { name ttl public unknownFields fields { name kind required maxCount maxSize accept } } }",
  );
  expect(found.policies[0]).toEqual({
    name: "default",
    ttl: 86_400,
    public: false,
    unknownFields: "IGNORE",
    fields: [],
  });
  expect(found.policies[2]).toMatchObject({ name: "strict", ttl: 3600, unknownFields: "REJECT" });
  expect(found.policies[1].fields.slice(0, 2)).toEqual([
    { name: "avatar", kind: "FILE", required: true, maxCount: 1, maxSize: 8_388_608, accept: ["image/*"] },
    { name: "data", kind: "JSON", required: true, maxCount: 1, maxSize: 262_144, accept: null },
  ]);
});

test("JSON in a code page is read if the form names it, and refused rather than guessed at if not", async () => {
  const server = await start();
  const latin1 = ["data", Buffer.from(data[1], "latin1"), "blob", "application/json"];
  expect((await server.profile(avatar, latin1)).body).toMatchObject({
    code: "INVALID_FIELD",
    error: 'The field "data" is not valid text in the charset "utf-8".',
  });
  expect(server.disk()).toEqual(emptyDisk);
  const { body } = await server.profile(avatar, latin1, ["_charset_", "windows-1252"]);
  expect(body.fields).toEqual([{ name: "data", value: data[1] }]);
});
