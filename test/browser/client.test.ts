import { rmSync } from "node:fs";
import { expect, test } from "vitest";
import { sha256 } from "../support/api.js";
import { apiKey, startService } from "../support/service.js";
import { snippetsIn } from "../support/snippets.js";
import { throttle, useBrowser } from "./support/browser.js";
import { largeFile, picked } from "./support/samples.js";
import { addSnippet, openSite, openSiteWithTicket } from "./support/site.js";

const newPage = useBrowser();

/** Uploads the picked files. Resolves to the result or the error's facts; `window.steps` holds the progress. */
function upload(page, options) {
  return page.evaluate(async (options) => {
    Object.assign(window, { steps: [], controller: new AbortController() });
    const watching = { signal: window.controller.signal, onProgress: (step) => window.steps.push(step) };
    try {
      return await window.claimcheck.createClient(options).upload(document.querySelector("#picker").files, watching);
    } catch ({ name, code, status, message }) {
      return { name, code, status, message };
    }
  }, options);
}

async function start(files, settings) {
  const page = await newPage();
  const { server, uploadUrl: url } = await openSiteWithTicket(page, settings);
  await page.setInputFiles("#picker", files);
  return { page, server, url };
}

test("uploads a FileList from another origin, and discards", async () => {
  const { page, server, url } = await start([picked("a.txt", "alpha"), picked("b.txt", "beta")]);
  const { uploads } = await upload(page, { url });
  expect(uploads).toMatchObject([{ sha256: sha256("alpha"), expiresAt: expect.any(Date) }, { filename: "b.txt" }]);
  const last = await page.evaluate(() => window.steps.at(-1));
  expect(last.sent).toBe(last.total);

  await page.evaluate(([url, id]) => window.claimcheck.createClient({ url }).discard(id), [url, uploads[0].id]);
  expect(server.disk().files).toEqual([uploads[1].id]);
});

test("reports progress on the way, and an abort leaves nothing", async () => {
  const { page, server, url } = await start(largeFile(200));
  await throttle(page, 500_000);
  const uploading = upload(page, { url });
  await page.waitForFunction(() => window.steps?.some(({ sent, total }) => sent > 0 && sent < total));
  await page.evaluate(() => window.controller.abort());
  expect(await uploading).toMatchObject({ name: "AbortError" });
  await expect.poll(server.disk).toEqual({ files: [], incoming: [] });
});

test.each([
  [{ maxFileSize: "1MiB" }, "FILE_TOO_LARGE"],
  [{ maxRequestSize: "1MiB" }, "REQUEST_TOO_LARGE"],
])("under %j, 300 MiB are refused with a readable %s", async (settings, code) => {
  const { page, url } = await start(largeFile(300), settings);
  expect(await upload(page, { url })).toMatchObject({ name: "ClaimcheckClientError", code, status: 413 });
});

test("tells an origin that is not allowed from a file that cannot be read", async () => {
  const path = largeFile(1);
  const { page, url } = await start(path);
  const stranger = await startService({ apiKey });
  const message = expect.stringContaining("corsOrigins");
  expect(await upload(page, { url: stranger.url, token: apiKey })).toMatchObject({ code: "NETWORK", message });
  expect(stranger.logs.filter(({ msg }) => msg === "request")).toHaveLength(1);
  rmSync(path);
  expect(await upload(page, { url })).toMatchObject({ code: "UNREADABLE_FILE" });
});

test("takes a relative URL, and repeats an upload that the server could not take", async () => {
  const [page, server] = [await newPage(), await startService()];
  await page.goto(server.url);
  const busy = { status: 503, json: { error: "The catalog is busy.", code: "UNAVAILABLE" } };
  await page.route("**/uploads", (route) => route.fulfill(busy), { times: 1 });
  // As text, because vitest would rewrite the import.
  const { uploads } = await page.evaluate(`import("/assets/client/client.js").then(({ createClient }) =>
    createClient({ url: "/" }).upload(new Blob(["hello"])))`);
  expect(uploads).toMatchObject([{ filename: "blob", sha256: sha256("hello") }]);
});

test("sends cookies to another origin only when asked", async () => {
  const page = await newPage();
  const authenticate = ({ headers }) => (headers.get("cookie") === "user=u1" ? { owner: "u1" } : null);
  const server = await startService({ authenticate, corsOrigins: [await openSite(page)] });
  const url = server.url.replace("127.0.0.1", "app.test");
  await page.context().addCookies([{ name: "user", value: "u1", url }]);
  await page.setInputFiles("#picker", picked("a.txt"));
  expect(await upload(page, { url })).toMatchObject({ code: "UNAUTHENTICATED", status: 401 });
  expect((await upload(page, { url, withCredentials: true })).uploads).toHaveLength(1);
});

test("the reference's first snippet uploads, and fills a progress bar", async () => {
  const { page, server, url } = await start([picked("a.txt", "alpha")]);
  await addSnippet(page, server, snippetsIn("reference/client.md", "js")[0]);
  const ids = await page.evaluate((url) => {
    document.body.append(document.createElement("progress"));
    return window.guide.send(document.querySelector("#picker").files, url);
  }, url);
  expect(server.disk().files).toEqual([ids[0]]);
  expect(await page.evaluate(() => document.querySelector("progress").value)).toBe(1);
});

test("the reference's snippets pause an upload, and resume it after a reload", async () => {
  const files = largeFile(3);
  const { page, server, url } = await start(files);
  async function begin() {
    await addSnippet(page, server, snippetsIn("reference/client.md", "js").slice(3).join("\n"));
    return page.evaluate(async (url) => {
      const [client, [file]] = [window.claimcheck.createClient({ url }), document.querySelector("#picker").files];
      window.sending = window.guide.pausable(client, file, window.guide.store);
      return window.sending.startOrResume().catch(({ name }) => name);
    }, url);
  }
  const unthrottle = await throttle(page, 50_000);
  const paused = begin();
  await page.waitForFunction(() => localStorage.length === 1);
  await page.evaluate(() => window.sending.pause());
  expect(await paused).toBe("AbortError");
  const id = await page.evaluate(() => Object.values(localStorage)[0].split("/").at(-1));

  await unthrottle();
  await page.reload();
  await page.setInputFiles("#picker", files);
  expect(await begin()).toMatchObject({ uploads: [{ id, size: 3 * 2 ** 20 }] });
  expect(await page.evaluate(() => localStorage.length)).toBe(0);
});
