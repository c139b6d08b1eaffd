import { createHash, randomBytes } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { statedDigests } from "../../src/rest/digests.js";
import { emptyDisk } from "../support/forms.js";
import { startService } from "../support/service.js";
import { begin, checksumOf, create, expectWhole } from "../support/tus.js";

const hash = (algorithm, text = "hello", encoding = "base64") => createHash(algorithm).update(text).digest(encoding);
const put = (server, body, headers) => server.json("/uploads/raw", { method: "PUT", body, headers });

test("a plain body is stored only if it has every digest that is stated", async () => {
  const server = await startService();
  const statements = [
    { "content-md5": hash("md5") },
    { "content-md5": hash("md5", "hello", "hex") },
    { "content-digest": `sha-256=:${hash("sha256")}:` },
    { "content-digest": `unixsum=:MTIz:, sha-512=:${hash("sha512")}:;note=1` },
    { "content-digest": `sha-256=:${hash("sha256")}:,sha=:${hash("sha1")}:` },
    { "repr-digest": `sha-256=:${hash("sha256")}:` },
    { digest: `SHA-256=${hash("sha256")}` },
    checksumOf("hello"),
  ];
  for (const headers of statements) {
    expect(await put(server, "jello", headers)).toMatchObject({ status: 400, body: { code: "DIGEST_MISMATCH" } });
  }
  const oneOfTwo = { "content-md5": hash("md5", "jello"), "content-digest": `sha-256=:${hash("sha256")}:` };
  expect((await put(server, "jello", oneOfTwo)).body.details).toEqual({
    algorithm: "sha256",
    stated: hash("sha256"),
    actual: hash("sha256", "jello"),
  });
  expect(server.disk()).toEqual(emptyDisk);
  for (const headers of statements) expect((await put(server, "hello", headers)).status).toBe(201);
});

test("a digest that cannot be read is refused, and an unknown algorithm only where tus says so", async () => {
  const server = await startService();
  for (const [headers, message] of [
    [{ "content-md5": "" }, /Content-MD5 header must give its md5 as 16 bytes/],
    [{ "content-digest": "sha-256" }, /32 bytes/],
    [{ "content-digest": `sha-256=:${hash("md5")}:` }, /32 bytes/],
    [{ "upload-checksum": "crc32 AAAAAA==" }, /"crc32". Use one of sha1,sha256,sha512,md5/],
  ]) {
    expect((await put(server, "hello", headers)).body).toMatchObject({
      code: "INVALID_INPUT",
      error: expect.stringMatching(message),
    });
  }
  expect((await put(server, "hello", { "content-digest": "crc32c=:AAAAAA==:" })).status).toBe(201);
});

test("a piece with the wrong checksum gets 460 and leaves the offset, and the right one carries on", async () => {
  const server = await startService();
  const [first, second] = [randomBytes(700_000), randomBytes(700_000)];
  const upload = await begin(server, 1_400_000);
  expect((await upload.patch(0, first, checksumOf(first))).offset).toBe(700_000);
  for (const headers of [checksumOf(second), { "content-digest": `sha-256=:${hash("sha256", second)}:` }]) {
    expect(await upload.patch(700_000, first, headers)).toMatchObject({
      status: 460,
      body: { code: "DIGEST_MISMATCH" },
    });
    expect((await upload.head()).offset).toBe(700_000);
  }
  expect((await upload.patch(700_000, second, checksumOf(second))).status).toBe(204);
  await expectWhole(server, upload.id, Buffer.concat([first, second]));
});

test("a creation whose first bytes have the wrong checksum leaves nothing", async () => {
  const server = await startService();
  expect((await create(server, 5, { body: "jello", headers: checksumOf("hello") })).status).toBe(460);
  const { pending, incomplete } = await server.service.catalog.totals();
  expect([pending.count, incomplete.count]).toEqual([0, 0]);
  expect((await create(server, 5, { body: "hello", headers: checksumOf("hello") })).status).toBe(201);
});

test("a damaged header is refused as input, or yields digests of the right length", () => {
  const good = {
    "content-digest": `sha-256=:${hash("sha256")}:, md5=:${hash("md5")}:`,
    "content-md5": hash("md5"),
    ...checksumOf("hello"),
  };
  const damage = fc.tuple(fc.constantFrom(...Object.keys(good)), fc.nat(80), fc.nat(5), fc.string({ maxLength: 4 }));
  const property = fc.property(damage, ([name, at, cut, text]) => {
    const headers = new Headers({ [name]: good[name].slice(0, at) + text + good[name].slice(at + cut) });
    let outcome = [];
    try {
      outcome = statedDigests(headers, { isWholeFile: true });
    } catch (error) {
      return void expect(error.code).toBe("INVALID_INPUT");
    }
    for (const { algorithm, hex } of outcome) expect(hex).toHaveLength(hash(algorithm, "", "hex").length);
  });
  fc.assert(property, { seed: 23, numRuns: 500 });
});
