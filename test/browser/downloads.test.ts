import { expect, test } from "vitest";
import { png } from "../support/forms.js";
import { apiKey, startService } from "../support/service.js";
import { useBrowser } from "./support/browser.js";
import { pdf, wav, webm } from "./support/samples.js";
import { openSite } from "./support/site.js";

const newPage = useBrowser();

/** Uploads a file, and resolves to a signed link that asks for it inline. */
async function inlineLink(server, content, filename) {
  const { id } = await server.upload(content, { filename });
  return (await server.graphql("query ($id: ID!) { upload(id: $id) { url(inline: true) } }", { id })).data.upload.url;
}

const start = async () => ({ page: await newPage(), server: await startService({ apiKey }) });

/** Looks at the screen, since a PDF viewer has no DOM to ask. */
async function isRedOnScreen(page) {
  const shot = (await page.screenshot()).toString("base64");
  const blank = await page.context().newPage();
  const red = await blank.evaluate(async (src) => {
    const image = Object.assign(new Image(), { src });
    await image.decode();
    const brush = new OffscreenCanvas(image.width, image.height).getContext("2d");
    brush.drawImage(image, 0, 0);
    const pixels = new Uint32Array(brush.getImageData(0, 0, image.width, image.height).data.buffer);
    return pixels.filter((pixel) => pixel === 0xff0000ff).length;
  }, `data:image/png;base64,${shot}`);
  await blank.close();
  return red > 10_000;
}

const mark = "localStorage.setItem('ran', 'yes')";
const html = `<!doctype html><html><body><p id="shown">hello</p><script>${mark}</script></body></html>`;
const svg = `<svg xmlns="http://www.w3.org/2000/svg"><text id="shown" y="20">hi</text><script>${mark}</script></svg>`;

async function hasRun(page, server) {
  await page.goto(`${server.url}/health/live`);
  return page.evaluate(() => localStorage.getItem("ran") !== null);
}

const documents = [
  ["page.html", html],
  ["drawing.svg", svg],
  ["page.xhtml", `<html xmlns="http://www.w3.org/1999/xhtml"><p id="shown">hi</p><script>${mark}</script></html>`],
];

test.each([...documents, ["disguised.png", html]])(
  "%s is saved, not shown, even if asked inline",
  async (name, text) => {
    const { page, server } = await start();
    const saving = page.waitForEvent("download");
    await expect(page.goto(await inlineLink(server, text, name))).rejects.toThrow(/Download is starting/);
    expect((await saving).suggestedFilename()).toBe(name);
    expect(await hasRun(await page.context().newPage(), server)).toBe(false);
  },
);

test.each(documents)("if a proxy dropped Content-Disposition, the CSP alone would stop %s", async (name, text) => {
  const { page, server } = await start();
  const link = await inlineLink(server, text, name);
  const runsWithout = async (...dropped) => {
    const response = await fetch(link);
    const headers = Object.fromEntries([...response.headers].filter(([header]) => !dropped.includes(header)));
    const body = await response.text();
    await page.route(link, (route) => route.fulfill({ headers, body }), { times: 1 });
    await page.goto(link);
    expect(await page.locator("#shown").count()).toBe(1);
    return hasRun(page, server);
  };
  expect(await runsWithout("content-disposition")).toBe(false);
  // Shows that this test would notice a script that ran.
  expect(await runsWithout("content-disposition", "content-security-policy")).toBe(true);
});

test("markup in a text file is shown as text, in a document with no origin", async () => {
  const { page, server } = await start();
  const text = `Notes\n<script>${mark}</script>`;
  await page.goto(await inlineLink(server, text, "notes.txt"));
  expect(await page.textContent("body")).toBe(text);
  expect(await page.evaluate(() => window.origin)).toBe("null");
});

test.each([
  ["red.png", () => png()],
  ["red.pdf", pdf],
])("%s is drawn, in a tab of its own and in another origin's frame", async (name, make) => {
  const { page, server } = await start();
  const link = await inlineLink(server, await make(await newPage()), name);
  await page.goto(link);
  await expect.poll(() => isRedOnScreen(page)).toBe(true);

  await openSite(page);
  expect(await isRedOnScreen(page)).toBe(false);
  await page.evaluate((src) => {
    document.body.append(Object.assign(document.createElement("iframe"), { src, width: 900, height: 600 }));
  }, link);
  await expect.poll(() => isRedOnScreen(page)).toBe(true);
});

test.each([
  ["silence.wav", wav],
  ["clip.webm", webm],
])("%s plays, in a tab of its own and in another origin's player", async (name, make) => {
  const { page, server } = await start();
  const link = await inlineLink(server, await make(page), name);
  const position = () =>
    page.evaluate(() => {
      const player = Object.assign(document.querySelector("video"), { muted: true });
      if (player.currentTime === 0) player.play().catch(() => {});
      return player.currentTime;
    });
  await page.goto(link);
  await page.waitForSelector("video", { state: "attached" });
  await expect.poll(position).toBeGreaterThan(0);

  await openSite(page);
  await page.evaluate((src) => document.body.append(Object.assign(document.createElement("video"), { src })), link);
  await expect.poll(position).toBeGreaterThan(0);
});
