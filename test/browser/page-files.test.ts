import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import sharp from "sharp";
import { expect, test } from "vitest";
import { sha256 } from "../support/api.js";
import { png } from "../support/forms.js";
import { scratch, startService } from "../support/service.js";
import { throttle, useBrowser } from "./support/browser.js";
import { openDashboard } from "./support/dashboard.js";

const newPage = useBrowser();

async function start(settings = {}, tab = {}) {
  const [page, server] = [
    await newPage({ viewport: { width: 1280, height: 1600 }, ...tab }),
    await startService(settings),
  ];
  return { page, server, ...(await openDashboard(page, server.url)) };
}

test("shows an upload's thumbnail, dimensions, ID and date", async () => {
  const { page, server, text, refresh } = await start({}, { locale: "en-GB", timezoneId: "UTC" });
  const create = { width: 1200, height: 600, channels: 3, background: "teal" };
  const sideways = await sharp({ create }).withMetadata({ orientation: 6 }).tiff().toBuffer();
  const { id, createdAt } = await server.upload(sideways, { filename: "scan.tiff" });
  await refresh();
  const drawn = () => page.locator("#pending img").evaluate((image) => [image.naturalWidth, image.naturalHeight]);
  await expect.poll(drawn).toEqual([128, 256]);
  expect(await text("#pending .facts")).toMatch(/ · 600 × 1200 · image\/tiff$/);
  expect(await text("#pending .id")).toBe(id);
  expect(await text("#pending time")).toMatch(new RegExp(`${createdAt.slice(0, 4)}.* ${createdAt.slice(11, 16)}$`));
});

test("without a thumbnail it draws a small original, and otherwise the extension", async () => {
  const { page, server, refresh } = await start({ maxImagePixels: 100 });
  await server.upload(png(2_000_000), { filename: "heavy.png" });
  await server.upload(png(), { filename: "light.png" });
  await refresh();
  const frames = () =>
    page.$$eval(".thumb", (all) => all.map((frame) => frame.textContent || frame.firstChild.naturalWidth));
  await expect.poll(frames).toEqual([200, "PNG"]);
});

test("finds uploads by record, owner and ID, and keeps to the search when it refreshes", async () => {
  const { page, server, names, text, refresh } = await start();
  const owner = 'Zoë "7" & co';
  const waiting = await server.upload("x", { filename: "waiting", query: `?owner=${encodeURIComponent(owner)}` });
  const kept = await server.upload("x", { filename: "kept", query: `?owner=${encodeURIComponent(owner)}` });
  await server.claim({ ids: [kept.id], record: "user:7", owner });
  await server.claim({ ids: [(await server.upload("x", { filename: "other" })).id], record: "user:8" });
  const listed = async () => [await names("pending"), await names("claimed")];
  const search = async (by, wanted) => {
    await page.selectOption("#search-by", by);
    await page.fill("#search-text", wanted);
    await page.keyboard.press("Enter");
  };

  await search("record", "user:7");
  await expect.poll(listed).toEqual([[], ["kept"]]);
  expect(await text("#pending .empty")).toBe("No pending upload matches.");
  await search("owner", owner);
  await expect.poll(listed).toEqual([["waiting"], ["kept"]]);
  await search("id", ` ${waiting.id} `);
  await expect.poll(listed).toEqual([["waiting"], []]);
  await server.claim({ ids: [waiting.id], record: "user:9", owner });
  await refresh();
  await expect.poll(listed).toEqual([[], ["waiting"]]);
  await search("id", "no such ID");
  await expect.poll(listed).toEqual([[], []]);
  await page.fill("#search-text", "");
  await expect.poll(async () => (await names("claimed")).sort()).toEqual(["kept", "other", "waiting"]);
  expect(await page.isVisible("#offline")).toBe(false);
});

test("copies a link that opens the file, or selects it where there is no clipboard", async () => {
  const { page, server, control, refresh } = await start({}, { permissions: ["clipboard-read", "clipboard-write"] });
  const { id } = await server.upload();
  await refresh();
  await control("Copy link hello.txt").click();
  const copied = () => page.evaluate(() => navigator.clipboard.readText());
  await expect.poll(copied).toContain(`${server.url}/uploads/${id}/content?`);
  expect(await (await fetch(await copied())).text()).toBe("hello");

  await expect.poll(() => page.getAttribute("#pending li", "aria-busy")).toBe("false");
  await page.evaluate(() => Object.defineProperty(navigator, "clipboard", { value: undefined }));
  await control("Copy link hello.txt").click();
  await expect.poll(() => page.evaluate(() => String(getSelection()))).toContain(`/uploads/${id}/content?`);
});

test("a large file pauses, resumes, outlasts a lost network, and arrives whole", async () => {
  const { page, server, names, text, control, refresh } = await start();
  const [path, content] = [join(scratch(), "film.bin"), randomBytes(20 * 1024 ** 2)];
  writeFileSync(path, content);
  const sent = () => page.$eval("progress", (bar) => bar.value);
  const unthrottle = await throttle(page, 500_000);
  await page.setInputFiles("#files", path);
  await expect.poll(sent).toBeGreaterThan(0);
  await control("Pause film.bin").click();
  expect(await text("#transfers .facts")).toMatch(/^Paused · .* of 20 MiB$/);
  await refresh();
  await expect.poll(() => text('[data-tally="incomplete"] b')).toBe("1");
  expect(await names("pending")).toEqual([]);

  await unthrottle();
  await page.route("**/uploads/tus/**", (route) => route.abort(), { times: 2 });
  await control("Resume film.bin").click();
  await expect.poll(() => names("pending")).toEqual(["film.bin"]);
  const { body } = await server.json(`/uploads/${await text("#pending .id")}`);
  expect(body.sha256).toBe(sha256(content));
  expect(server.logs.filter(({ method, path }) => method === "POST" && path === "/uploads/tus")).toHaveLength(1);
  await expect.poll(() => names("transfers")).toEqual([]);
});
