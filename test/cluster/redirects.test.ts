import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { png } from "../support/forms.js";
import { withNginx } from "../support/nginx.js";
import { apiKey, startService } from "../support/service.js";
import { snippetsIn } from "../support/snippets.js";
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

test("a redirect that nginx replays from its cache ends when the first did, before its signature", async () => {
  const [config] = snippetsIn("guide/showing-files.md", "nginx");
  const s3 = { ...newPrefix(), redirectDownloads: true };
  const { server, proxy } = await withNginx({ apiKey, s3 }, "", (address) => config.replace("8080", address));
  const upload = await server.upload("words");
  await server.claim({ ids: [upload.id], record: "r" });
  const link = server.service.grants.link(proxy.url, { kind: "backend" }, upload, { kind: "PERMANENT" });
  /** https://www.rfc-editor.org/rfc/rfc9111#section-4.2.1 */
  const freshUntil = (headers) => {
    const [, maxAge] = /max-age=(\d+)/.exec(headers.get("cache-control")) ?? [];
    return maxAge ? Date.parse(headers.get("date")) + 1000 * maxAge : Date.parse(headers.get("expires"));
  };

  const { headers: first } = await unfollowed(link);
  await sleep(1100);
  const { headers: replayed } = await unfollowed(link);
  expect(replayed.get("location")).toBe(first.get("location"));
  expect(replayed.get("date")).not.toBe(first.get("date"));
  expect(freshUntil(replayed)).toBe(freshUntil(first));

  const signature = new URL(first.get("location")).searchParams;
  const signedAt = Date.parse(signature.get("X-Amz-Date").replace(/(..)(..)T(..)(..)/, "-$1-$2T$3:$4:"));
  expect(signedAt + 1000 * signature.get("X-Amz-Expires") - freshUntil(replayed)).toBeGreaterThanOrEqual(60_000);
});
