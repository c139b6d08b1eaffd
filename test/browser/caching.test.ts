import { expect, test } from "vitest";
import { printedUrl } from "../support/cli.js";
import { png } from "../support/forms.js";
import { startProxy } from "../support/proxy.js";
import { apiKey, startService } from "../support/service.js";
import { snippetsIn, startProject } from "../support/snippets.js";
import { useBrowser } from "./support/browser.js";
import { openSite } from "./support/site.js";

const newPage = useBrowser();

/** Shows a picture in a fresh document, and resolves to its width, or to 0 if it did not load. */
async function show(page, src) {
  await page.goto("about:blank");
  await page.goto(page.site);
  return page.evaluate(async (src) => {
    const image = Object.assign(new Image(), { src });
    await image.decode().catch(() => {});
    return image.naturalWidth;
  }, src);
}

async function start() {
  const [page, server] = [await newPage(), await startService({ apiKey })];
  page.site = await openSite(page);
  const upload = await server.upload(png(), { filename: "me.png" });
  return {
    page,
    claim: () => server.claim({ ids: [upload.id], record: "r" }),
    linkOf: (kind) => server.service.grants.link(server.url, { kind: "backend" }, upload, { kind }),
    statuses: () => server.logs.filter(({ path }) => path?.includes("/content")).map(({ status }) => status),
  };
}

test.each([
  ["CACHEABLE", [200]],
  ["PERMANENT", [200]],
  ["EXPIRING", [200, 304]],
])("a picture shown twice through a link that is %s costs the requests %j", async (kind, expected) => {
  const { page, claim, linkOf, statuses } = await start();
  await claim();
  const link = linkOf(kind);
  expect([await show(page, link), await show(page, link)]).toEqual([200, 200]);
  expect(statuses()).toEqual(expected);
});

test("a refusal is not kept, so a permanent link works as soon as its upload is claimed", async () => {
  const { page, claim, linkOf } = await start();
  expect(await show(page, linkOf("PERMANENT"))).toBe(0);
  await claim();
  expect(await show(page, linkOf("PERMANENT"))).toBe(200);
});

test("the guide's page shows both pictures, and asks for neither when it is opened again", async () => {
  const files = { "main.js": snippetsIn("guide/showing-files.md", "js")[0], "photo.png": png() };
  const proxy = await startProxy(await printedUrl(startProject(files, { args: ["photo.png"] })));
  const page = await newPage();
  const open = async () => {
    await page.goto("about:blank");
    await page.goto(proxy.url);
    return page.locator("img").evaluateAll((images) => images.map(({ naturalWidth }) => naturalWidth));
  };
  expect([await open(), await open()]).toEqual(Array(2).fill([200, 200]));
  expect(proxy.paths.filter((path) => path.startsWith("/files/"))).toHaveLength(2);
  const original = await fetch(await page.getByRole("link").evaluate(({ href }) => href));
  expect(Buffer.from(await original.arrayBuffer())).toEqual(png());
});
