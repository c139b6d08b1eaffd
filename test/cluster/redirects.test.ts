import { expect, test } from "vitest";
import { png } from "../support/forms.js";
import { apiKey, startService } from "../support/service.js";
import { newPrefix } from "./place.js";

async function start(content, filename, redirectDownloads = true) {
  const s3 = { ...newPrefix(), redirectDownloads };
  const server = await startService({ apiKey, s3 });
  const upload = await server.upload(content, { filename });
  await server.claim({ ids: [upload.id], record: "r" });
  const linkOf = (options = {}) => server.service.grants.link(server.url, { kind: "backend" }, upload, options);
  return { s3, upload, linkOf };
}

const unfollowed = (link, init) => fetch(link, { redirect: "manual", ...init });

test("downloads pass through the node unless the setting is on", async () => {
  const { linkOf } = await start("words", "a.txt", false);
  expect((await unfollowed(linkOf())).status).toBe(200);
});

test("after the access check, the bucket sends the bytes with our type and name", async () => {
  const { s3, linkOf } = await start("déjà vu", 'my "résumé".txt');
  const link = linkOf({ inline: true });
  const refused = await unfollowed(link.replace("signature=", "signature=x"));
  expect([refused.status, refused.headers.get("location")]).toEqual([401, null]);

  const [ours, theirs] = [await unfollowed(link, { method: "HEAD" }), await fetch(link)];
  expect([ours.status, theirs.url.startsWith(s3.endpoint), await theirs.text()]).toEqual([200, true, "déjà vu"]);
  for (const name of ["content-type", "content-disposition"])
    expect(theirs.headers.get(name)).toBe(ours.headers.get(name));
  expect(theirs.headers.get("content-type")).toBe("text/plain; charset=utf-8");
  expect(await (await fetch(link, { headers: { range: "bytes=-2" } })).text()).toBe("vu");
});

test("what is not safe to show stays an attachment", async () => {
  const { linkOf } = await start("<!doctype html><script></script>", "page.html");
  expect((await fetch(linkOf({ inline: true }))).headers.get("content-disposition")).toMatch(/^attachment/);
});

test("a variant is made, and its link leads to it and not to the original", async () => {
  const { s3, linkOf } = await start(png(), "me.png");
  const response = await fetch(linkOf({ variant: "thumbnail" }));
  expect(response.url).toContain(`${s3.prefix}/variants/`);
  expect([response.headers.get("content-type"), (await response.text()).slice(8, 12)]).toEqual(["image/webp", "WEBP"]);
});

test.each([
  [{ kind: "PERMANENT" }, /^public, max-age=240$/],
  [{ kind: "CACHEABLE" }, /^private, max-age=240$/],
  [{ kind: "CACHEABLE", expiresIn: 30 }, /^private, max-age=([2-5]\d|60)$/],
  [{ kind: "EXPIRING" }, /^private, no-cache$/],
])("the redirect for %j is cached for less time than its signature lasts", async (options, control) => {
  const { status, headers } = await unfollowed((await start("words", "a.txt")).linkOf(options));
  expect([status, headers.get("cache-control"), headers.get("etag")]).toEqual([
    302,
    expect.stringMatching(control),
    null,
  ]);
  const signedFor = Number(new URL(headers.get("location")).searchParams.get("X-Amz-Expires"));
  expect(signedFor).toBeGreaterThan(Number(/max-age=(\d+)/.exec(headers.get("cache-control"))?.[1] ?? 0));
  expect(signedFor).toBeLessThanOrEqual(300);
});
