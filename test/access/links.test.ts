import sharp from "sharp";
import { describe, expect, test } from "vitest";
import { sourceAndFolder } from "../maintenance/backups.js";
import { png } from "../support/forms.js";
import { apiKey, manualClock, scratch, startService } from "../support/service.js";

const backend = { kind: "backend" };
const kinds = ["EXPIRING", "CACHEABLE", "PERMANENT"];
const variants = { card: { width: 40, height: 20, fit: "cover", format: "jpeg" } };

/** Links are paths here, so that any node can be asked. */
const linkOf = (server, upload, options) => server.service.grants.link("", backend, upload, options);

async function open(server, link, init) {
  const response = await server.as().request(link, init);
  const bytes = Buffer.from(await response.arrayBuffer());
  return { status: response.status, cache: response.headers.get("cache-control"), headers: response.headers, bytes };
}

async function claimed(server, filename = "me.png") {
  const upload = await server.upload(png(), { filename });
  await server.claim({ ids: [upload.id], record: "r" });
  return upload;
}

describe("a cacheable link", () => {
  test("is the same on every node for a window, and is cached no longer than it lives", async () => {
    const clock = manualClock();
    clock.advance(600_000 - (clock() % 600_000));
    const settings = { apiKey, clock, dataDir: scratch() };
    const [a, b] = [await startService(settings), await startService(settings)];
    const upload = await claimed(a);
    const options = { kind: "CACHEABLE", expiresIn: 600 };
    const link = linkOf(a, upload, options);
    expect(await open(b, link)).toMatchObject({ status: 200, cache: "private, max-age=1200" });
    clock.advance(599_999);
    expect(linkOf(b, upload, options)).toBe(link);
    const headers = { "if-none-match": `"${upload.sha256}"` };
    expect(await open(a, link, { headers })).toMatchObject({ status: 304, cache: "private, max-age=600" });
    clock.advance(1);
    expect(linkOf(a, upload, options)).not.toBe(link);
    clock.advance(599_999);
    expect(await open(a, link)).toMatchObject({ status: 200, cache: "private, max-age=0" });
    clock.advance(1);
    expect(await open(a, link)).toMatchObject({ status: 401, cache: "no-store" });
  });

  test("that an owner made ends with the claim, and an owner can make no permanent one", async () => {
    const server = await startService({ apiKey });
    const owner = server.as(await server.ticket({ owner: "o" }));
    const { id } = await owner.upload(png());
    const ask = (kind) => owner.graphql(`{ upload(id: "${id}") { url(kind: ${kind}) } }`);
    expect((await ask("PERMANENT")).errors[0].extensions.code).toBe("FORBIDDEN");
    const { url } = (await ask("CACHEABLE")).data.upload;
    expect((await open(server, url)).status).toBe(200);
    await server.claim({ ids: [id], record: "r", owner: "o" });
    expect((await open(server, url)).status).toBe(404);
  });
});

describe("a permanent link", () => {
  test("works from the claim to the delete, and only then may be cached", async () => {
    const clock = manualClock();
    const server = await startService({ apiKey, clock, permanentLinkMaxAge: "2h" });
    const upload = await server.upload(png());
    const link = linkOf(server, upload, { kind: "PERMANENT" });
    expect(await open(server, link)).toMatchObject({ status: 404, cache: "no-store" });
    await server.claim({ ids: [upload.id], record: "r" });
    clock.advance(20 * 365 * 86_400_000);
    expect(linkOf(server, upload, { kind: "PERMANENT", expiresIn: 5 })).toBe(link);
    expect(await open(server, link)).toMatchObject({ status: 200, cache: "public, max-age=7200, immutable" });
    for (const [headers, status] of [
      [{ range: "bytes=99999-" }, 416],
      [{ "if-match": '"other"' }, 412],
    ]) {
      expect(await open(server, link, { headers })).toMatchObject({ status, cache: "no-store" });
    }
    await server.graphql(`mutation { deleteUploads(ids: ["${upload.id}"]) { deletedIds } }`);
    expect(await open(server, link)).toMatchObject({ status: 404, cache: "no-store" });
  });

  test("stays the same in a backup that is served with another key, but not in another store", async () => {
    const { server, folder, backup } = await sourceAndFolder({ apiKey });
    const upload = await claimed(server);
    const link = linkOf(server, upload, { kind: "PERMANENT" });
    await backup();
    const restored = await startService({ dataDir: folder, apiKey: "f".repeat(32) });
    expect(linkOf(restored, upload, { kind: "PERMANENT" })).toBe(link);
    expect(await open(restored, link)).toMatchObject({ status: 200, cache: "public, max-age=86400, immutable" });
    expect((await open(await startService({ apiKey }), link)).status).toBe(401);
  });
});

test("no signature works for another kind, file or variant, or with any term changed", async () => {
  const server = await startService({ apiKey, variants });
  const links = [];
  for (const { id } of [await claimed(server), await claimed(server)]) {
    for (const kind of kinds) {
      for (const variant of [null, "card", "thumbnail"]) links.push(linkOf(server, id, { kind, variant }));
    }
  }
  const changed = (link, name, value) => {
    const url = new URL(link, server.url);
    if (value === null) url.searchParams.delete(name);
    else url.searchParams.set(name, value);
    return url.href;
  };
  const forgeries = new Set();
  for (const link of links) {
    expect((await open(server, link)).status).toBe(200);
    const own = new URL(link, server.url).searchParams;
    for (const name of ["signature", "expires", "kind", "variant", "recipe", "while"]) {
      const values = ["", ...links.map((other) => new URL(other, server.url).searchParams.get(name))];
      for (const value of values) if (value !== own.get(name)) forgeries.add(changed(link, name, value));
    }
  }
  const statuses = await Promise.all([...forgeries].map(async (link) => (await open(server, link)).status));
  expect(new Set(statuses)).toEqual(new Set([401]));
});

test.each([
  ["me.png", undefined, "me.png"],
  ["My photo (1).PNG", undefined, "My%20photo%20%281%29.PNG"],
  ["50% #1?.png", undefined, "50_%20%231%3F.png"],
  ["履歴.png", "card", "%E5%B1%A5%E6%AD%B4.jpg"],
  [".png", undefined, "_png"],
  ["no extension", "thumbnail", "no%20extension.webp"],
])("the link to %j, as %s, ends in %s, which decides nothing", async (filename, variant, ending) => {
  const server = await startService({ apiKey, variants });
  const upload = await claimed(server, filename);
  const link = linkOf(server, upload, { kind: "PERMANENT", variant });
  expect(link.split("?")[0]).toBe(`/uploads/${upload.id}/content/${ending}`);
  const [named, renamed] = [await open(server, link), await open(server, link.replace(ending, "page.html"))];
  expect([named.status, renamed.bytes]).toEqual([200, named.bytes]);
  for (const name of ["content-type", "content-disposition"]) {
    expect(renamed.headers.get(name)).toBe(named.headers.get(name));
  }
  expect(JSON.stringify(server.logs)).not.toContain("page.html");
});

test("a changed recipe gives a new URL and new bytes, and the old URL goes on working, uncached", async () => {
  const dataDir = scratch();
  const before = await startService({ apiKey, dataDir, variants });
  const after = await startService({ apiKey, dataDir, variants: { card: { ...variants.card, width: 60 } } });
  const upload = await claimed(before);
  const [oldLink, newLink] = [before, after].map((node) =>
    linkOf(node, upload, { kind: "PERMANENT", variant: "card" }),
  );
  const seen = async (node, link) => {
    const { bytes, cache } = await open(node, link);
    return [(await sharp(bytes).metadata()).width, cache.split(",")[0]];
  };
  expect(await seen(before, oldLink)).toEqual([40, "public"]);
  expect(await seen(after, newLink)).toEqual([60, "public"]);
  expect(await seen(after, oldLink)).toEqual([60, "private"]);
  expect(await seen(before, newLink)).toEqual([40, "private"]);
});

test("a kind or variant that does not exist is refused when the link is made", async () => {
  const server = await startService({ apiKey });
  const upload = await server.upload();
  expect(() => linkOf(server, upload, { kind: "permanent" })).toThrow(/must be EXPIRING, CACHEABLE or PERMANENT/);
  expect(() => linkOf(server, upload, { variant: "poster" })).toThrow(/no variant named "poster"/);
});
