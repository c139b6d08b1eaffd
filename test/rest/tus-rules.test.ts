import { describe, expect, test } from "vitest";
import { formOf } from "../support/api.js";
import { png } from "../support/forms.js";
import { apiKey, startService } from "../support/service.js";
import { begin, create, expectWhole, idsWithPieces, sendWithClient } from "../support/tus.js";
import { listed } from "../support/workload.js";

const file = { kind: "file" };
const required = { kind: "file", required: true };
const withPolicy = (policy, settings) => startService({ policies: { default: policy }, ...settings });
const pdf = Buffer.concat([Buffer.from("%PDF-1.7\n"), Buffer.alloc(100_000, "%\n")]);

async function expectNothingLeft(server) {
  expect([await idsWithPieces(server), server.disk().files]).toEqual([[], []]);
  expect(await server.service.catalog.totals()).toMatchObject({ incomplete: { count: 0 }, pending: { count: 0 } });
}

describe("metadata", () => {
  const uppy = { name: "a.txt", filename: "a.txt", type: "text/plain", filetype: "text/plain", relativePath: "null" };
  const strict = { unknownFields: "reject", fields: { doc: file, title: { kind: "text" }, tags: { kind: "json" } } };

  test.each([
    [{}, uppy, { filename: "a.txt", formField: "file", fields: [] }],
    [{}, { name: "../ré\u202esumé.txt", formField: "cv" }, { filename: "résumé.txt", formField: "cv", fields: [] }],
    [{}, { filename: "", formField: "" }, { filename: "unnamed", formField: "file", fields: [] }],
    [{}, { filename: "a", name: "Ann" }, { filename: "a", fields: [{ name: "name", value: "Ann" }] }],
    [{}, { relativePath: "x/a" }, { fields: [{ name: "relativePath", value: "x/a" }] }],
    [strict, { ...uppy, relativePath: "x/a", name: "b" }, { formField: "doc", fields: [] }],
    [
      strict,
      { title: "Grüße", tags: Buffer.from("\ufeff[1]", "utf16le") },
      {
        fields: [
          { name: "title", value: "Grüße" },
          { name: "tags", value: "[1]" },
        ],
      },
    ],
    [{ fields: { a: file, name: { kind: "text" } } }, uppy, { fields: [{ name: "name", value: "a.txt" }] }],
    [{ fields: { a: file, b: file } }, { formField: "b", other: "x" }, { formField: "b", fields: [] }],
    [{ fields: { a: file, b: required } }, {}, { formField: "b" }],
  ])("under the policy %j, %j is read", async (policy, metadata, expected) => {
    const server = await withPolicy(policy);
    const { id } = await begin(server, 2, { metadata, body: "ab" });
    expect(await expectWhole(server, id, "ab")).toMatchObject(expected);
  });

  test.each([
    [strict, { other: "x" }, "UNEXPECTED_FIELD", /"other"/],
    [strict, { formField: "title" }, "UNEXPECTED_FIELD", /no file field named "title"/],
    [strict, { tags: "{" }, "INVALID_FIELD", /"tags" is not valid JSON/],
    [{ fields: { a: file, t: { kind: "text", maxSize: 2 } } }, { t: "abc" }, "FIELD_TOO_LARGE", /"t"/],
    [{ fields: { a: file, t: { kind: "text", required: true } } }, { t: "" }, "MISSING_FIELD", /"t" is required/],
    [{ fields: { a: required, b: required } }, {}, "MISSING_FIELD", /policy "default" also needs a file in .* "b"/],
    [{ fields: { a: file, b: file } }, {}, "INVALID_INPUT", /policy "default" has several .* one of "a", "b"/],
  ])("under the policy %j, %j is refused at creation", async (policy, metadata, code, sentence) => {
    const server = await withPolicy(policy);
    expect((await create(server, 2, { metadata })).body).toMatchObject({
      code,
      error: expect.stringMatching(sentence),
    });
    await expectNothingLeft(server);
  });
});

describe("the file's rule", () => {
  test("size is checked at creation, and as bytes arrive when the length is deferred", async () => {
    const server = await withPolicy({ fields: { a: { ...file, maxSize: 4 } } });
    expect(await create(server, 5)).toMatchObject({ status: 413, body: { code: "FILE_TOO_LARGE" } });
    const overshoots = [["de"], [ReadableStream.from([Buffer.from("de")])], ["d", { "upload-length": 5 }]];
    for (const overshoot of overshoots) {
      const upload = await begin(server, null, { body: "abc" });
      expect(await upload.patch(3, ...overshoot)).toMatchObject({ status: 413, body: { code: "FILE_TOO_LARGE" } });
      expect((await upload.head()).status).toBe(404);
    }
    await expectNothingLeft(server);
  });

  test("a wrong type is refused while its request is still being sent", async () => {
    const server = await withPolicy({ fields: { a: { ...file, accept: ["image/*"] } } });
    const request = await (await begin(server, 1e9)).open(0, 1e9);
    await request.send(pdf);
    expect(await request.response).toMatchObject({ status: 415, body: { code: "TYPE_NOT_ALLOWED" } });
    await expectNothingLeft(server);
  });

  test("and as early in chunks that are each too small to tell", async () => {
    const server = await withPolicy({ fields: { a: { ...file, accept: ["image/*"] } } });
    const upload = await begin(server, 1e9);
    const statuses = [];
    for (let at = 0; at < 5000; at += 1000) statuses.push((await upload.patch(at, pdf.subarray(at, at + 1000))).status);
    expect(statuses).toEqual([204, 204, 204, 204, 415]);
  });

  test("inspect sees the whole file, with its digest, type, dimensions and fields", async () => {
    const seen = [];
    const inspect = async ({ open, ...rest }) => void seen.push([rest, Buffer.concat(await (await open()).toArray())]);
    const server = await startService({ inspect });
    const metadata = { filename: "a.png", note: "n" };
    const { id } = await sendWithClient(`${server.url}/uploads/tus`, png(), { chunkSize: 16, metadata });
    const upload = await expectWhole(server, id, png());
    expect(upload).toMatchObject({ contentType: "image/png", image: { width: png().readUInt32BE(16) } });
    expect(seen).toEqual([[expect.objectContaining({ sha256: upload.sha256, image: upload.image }), png()]]);
    expect(seen[0][0].fields).toEqual([{ name: "note", value: "n" }]);
  });

  test.each([
    ["REJECTED", file, { inspect: () => "it is infected" }, /was rejected: it is infected/],
    ["TYPE_NOT_ALLOWED", { ...file, accept: [".pdf"] }, {}, /is image\/png/],
    ["IMAGE_OUT_OF_BOUNDS", { ...file, minWidth: 5000 }, {}, /at least 5000 wide/],
  ])("tus-js-client reports %s at the last byte, and never a success", async (code, rule, settings, sentence) => {
    const server = await withPolicy({ fields: { a: rule } }, settings);
    const { refusal } = await sendWithClient(`${server.url}/uploads/tus`, png(), { chunkSize: 50 });
    expect(JSON.parse(refusal)).toMatchObject({ code, error: expect.stringMatching(sentence) });
    await expectNothingLeft(server);
  });
});

describe("quota", () => {
  async function startAsOwner(settings) {
    const server = await startService({ apiKey, ...settings });
    return { server, ann: server.as(await server.ticket({ owner: "ann" })) };
  }

  test("the declared length counts from creation, against forms too, until the upload ends", async () => {
    const { ann } = await startAsOwner({ maxPendingBytesPerOwner: 100, maxPendingFilesPerOwner: 2 });
    const upload = await begin(ann, 90);
    expect((await create(ann, 11)).body).toMatchObject({ details: { setting: "maxPendingBytesPerOwner" } });
    expect((await ann.post(formOf(["f", "x".repeat(11), "a"]))).status).toBe(429);
    const last = await begin(ann, 10);
    expect((await create(ann, 0)).body).toMatchObject({ details: { setting: "maxPendingFilesPerOwner" } });
    expect((await last.patch(0, "x".repeat(10))).status).toBe(204);
    await upload.send("DELETE");
    expect((await create(ann, 90)).status).toBe(201);
  });

  test("a deferred length counts as bytes arrive, and the upload can go on once there is room", async () => {
    const { server, ann } = await startAsOwner({ maxPendingBytesPerOwner: 100_000 });
    const { id } = await ann.upload("x".repeat(60_000));
    const upload = await begin(ann, null, { body: ReadableStream.from([pdf.subarray(0, 30_000)]) });
    expect((await server.service.catalog.totals()).incomplete).toEqual({ count: 1, bytes: 30_000 });
    const rest = pdf.subarray(30_000, 50_000);
    for (const overshoot of [[rest], [ReadableStream.from([rest])], ["", { "upload-length": 50_000 }]]) {
      expect(await upload.patch(30_000, ...overshoot)).toMatchObject({ status: 429, body: { code: "QUOTA_EXCEEDED" } });
    }
    await server.claim({ ids: [id], record: "r", owner: "ann" });
    expect((await upload.patch(30_000, rest, { "upload-length": 50_000 })).status).toBe(204);
    await expectWhole(server, upload.id, pdf.subarray(0, 50_000));
  });

  test("a length that the disk has no room for is refused at creation", async () => {
    const server = await startService({ maxFileSize: "4000TiB" });
    expect(await create(server, 2 ** 51)).toMatchObject({ status: 507, body: { code: "STORAGE_FULL" } });
  });
});

test("an unfinished upload is in no listing, and cannot be claimed or read", async () => {
  const server = await startService();
  const { id } = await begin(server, 2, { body: "a" });
  expect(await listed(server, {})).toEqual([]);
  expect(await server.claim({ ids: [id], record: "r" })).toMatchObject({ code: "INCOMPLETE" });
  expect((await server.download(id)).status).toBe(409);
  expect((await server.graphql("{ stats { incomplete { count } } }")).data.stats.incomplete.count).toBe(1);
});
