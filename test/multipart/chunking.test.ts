import fc from "fast-check";
import { expect, test } from "vitest";
import { ClaimcheckError } from "../../src/base/errors.js";
import { assertWholeFile, ChunkWatch } from "../../src/uploads/intake/chunking.js";
import { formOf } from "../support/api.js";
import { emptyDisk } from "../support/forms.js";
import { startService } from "../support/service.js";

const piece = ["file", "0123456789", "blob"];
const policies = {
  photo: { fields: { file: { kind: "file" } } },
  book: { fields: { file: { kind: "file" }, chunk: { kind: "text" }, chunks: { kind: "text" } } },
};
const naming = (sender) => expect.stringMatching(new RegExp(`as from ${sender}.* /uploads/tus\\.$`));

const chunked = [
  ["Dropzone", { dzuuid: "a1" }],
  ["Resumable.js", { resumableChunkNumber: 1 }],
  ["Flow.js", { flowChunkNumber: 1 }],
  ["Fine Uploader", { qqpartindex: 0 }],
  ["Plupload", { name: "a.zip", chunk: 0, chunks: 3 }],
  ["Plupload", { chunks: 3, chunk: 2 }],
  ["Plupload", { offset: 0, total: 5000 }],
  ["ng-file-upload", { _chunkSize: 10, _currentChunkSize: 10, _chunkNumber: 1, _totalSize: 5000 }],
  ["simple-uploader.js", { chunkNumber: 2, totalChunks: 2 }],
  ["Syncfusion", { "chunk-index": 0, chunkIndex: 0, "total-chunk": 2, totalChunk: 2 }],
  ["Bootstrap FileInput", { chunkIndex: 0, chunkCount: 2 }],
  ["hand-written", { chunkIndex: 0, totalChunks: 2 }],
  ["hand-written", { chunk_index: 0, total_chunks: 2 }],
];
const chunkedInJson = [
  ["Kendo", { metadata: '{"chunkIndex":0,"totalChunks":4,"uploadUid":"a1"}' }],
  ["DevExtreme", { chunkMetadata: '{"FileName":"a.zip","Index":1,"TotalCount":2}' }],
];

test("each widget's chunk is refused by name, before or after the file, under any policy", async () => {
  const server = await startService({ policies });
  for (const [sender, values] of [...chunked, ...chunkedInJson]) {
    const fields = Object.entries(values);
    for (const form of [formOf(...fields, piece), formOf(piece, ...fields)]) {
      for (const query of ["", "?policy=photo"]) {
        expect((await server.post(form, query)).body).toMatchObject({
          code: "UNEXPECTED_FIELD",
          error: naming(sender),
        });
      }
    }
  }
  expect(server.disk()).toEqual(emptyDisk);
});

test("the same marks count in the query, and others in the headers", async () => {
  const server = await startService();
  const requests = [
    ...chunked.map(([sender, values]) => [sender, `?${new URLSearchParams(values)}`, {}]),
    ["jQuery File Upload", "", { "content-range": "bytes 0-9/20" }],
    ["jQuery File Upload", "", { "content-range": "bytes 10-19/20" }],
    ["jQuery File Upload", "", { "content-range": "bytes 0-9/*" }],
    ["FilePond", "", { "upload-length": "5000" }],
    ["FilePond", "", { "upload-offset": "10" }],
    ["resumable HTTP", "", { "upload-complete": "?0" }],
    ["huge-uploader", "", { "uploader-chunk-number": "0", "uploader-chunks-total": "2" }],
    ["hand-written", "", { "x-chunk-index": "1", "x-total-chunks": "2" }],
  ];
  for (const [sender, query, headers] of requests) {
    const { body } = await server.json(`/uploads${query}`, { method: "POST", headers, body: formOf(piece) });
    expect(body).toMatchObject({ code: "INVALID_INPUT", error: naming(sender) });
  }
  const opening = { method: "POST", headers: { "upload-length": "3" }, body: formOf(["file", "{}"]) };
  expect((await server.json("/uploads?policy=default", opening)).body.error).toEqual(naming("FilePond"));
  const tus = await server.json("/uploads", { method: "POST", headers: { "tus-resumable": "1.0.0" } });
  expect(tus.body.error).toMatch(/does not speak tus.* \/uploads\/tus/);
  expect(server.disk()).toEqual(emptyDisk);
});

test("a file that fits one chunk, and an application's own fields, are stored", async () => {
  const server = await startService({ policies });
  const whole = [
    { chunk: "0", chunks: "1" },
    { offset: "0", total: "10" },
    { _chunkNumber: "0", _totalSize: "10" },
    { chunkNumber: "1", totalChunks: "1" },
    { metadata: '{"chunkIndex":0,"totalChunks":1}' },
    { metadata: "null", chunkMetadata: "{" },
    { chunks: "12" },
    { chunk: "3" },
    { chunk: "by paragraph", chunks: "12" },
    { chunk: "512", chunks: "12" },
    { offset: "20", total: "25" },
  ];
  for (const values of whole) {
    const fields = Object.entries(values);
    const { body } = await server.post(formOf(...fields, piece));
    expect(body.fields).toEqual(fields.map(([name, value]) => ({ name, value })));
  }
  expect((await server.post(formOf(["chunk", "1"], ["chunks", "9"], piece), "?policy=book")).status).toBe(201);
  expect((await server.post(formOf(["metadata", "x".repeat(300_000)], piece), "?policy=photo")).status).toBe(201);
  const headers = { "content-range": "bytes 0-9/10", "upload-length": "10", "upload-complete": "?1" };
  expect((await server.json("/uploads", { method: "POST", headers, body: formOf(piece) })).status).toBe(201);
});

test("mutated marks pass, or are refused by name", () => {
  const marks = fc.constantFrom(...[...chunked, ...chunkedInJson].map(([, values]) => Object.entries(values)));
  const edit = fc.tuple(fc.nat(40), fc.nat(3), fc.oneof(fc.string({ maxLength: 3 }), fc.json({ maxDepth: 1 })));
  const property = fc.property(marks, edit, (entries, [at, removed, inserted]) => {
    const mutated = entries.map(([name, value]) => [
      name,
      [...String(value)].toSpliced(at, removed, inserted).join(""),
    ]);
    const watch = new ChunkWatch(() => false);
    try {
      for (const [name, value] of mutated) watch.note(name, Buffer.from(value));
      watch.check(10);
      assertWholeFile(new Map([["content-range", inserted]]), new URLSearchParams(mutated));
    } catch (error) {
      expect(error).toBeInstanceOf(ClaimcheckError);
    }
  });
  fc.assert(property, { seed: 12, numRuns: 300 });
});
