import { randomBytes } from "node:crypto";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import sharp from "sharp";
import { expect, onTestFinished, test } from "vitest";
import { throttle, useBrowser } from "../browser/support/browser.js";
import { query, startPostgres } from "../cluster/servers/postgres.js";
import { install } from "../cluster/servers/process.js";
import { api, sha256 } from "../support/api.js";
import { printedUrl } from "../support/cli.js";
import { scratch } from "../support/service.js";
import { recipe, root, start } from "./support/run.js";

const newPage = useBrowser();

async function picture(name, width, height) {
  const create = { width, height, channels: 3, background: "teal" };
  return { name, mimeType: "image/jpeg", buffer: await sharp({ create }).jpeg().toBuffer() };
}

async function logIn(url, name, password = "a password") {
  const page = await newPage();
  await page.goto(url, { waitUntil: "networkidle" });
  await page.getByLabel("Name").fill(name);
  await page.getByLabel("Password").fill(password);
  await page.getByRole("button", { name: "Log in" }).click();
  return page;
}

async function choose(page, label, files) {
  await page.getByRole("heading", { name: "Your photos" }).waitFor();
  await page.getByLabel(label).setInputFiles(files);
}

const widths = (page, selector) => page.locator(selector).evaluateAll((all) => all.map((image) => image.naturalWidth));
const problem = (page) => page.locator("#problem").textContent();
const graphql = async (page, query) => (await page.request.post(`${page.url()}graphql`, { data: { query } })).json();

async function sharePictures(url) {
  const page = await logIn(url, "<b>first</b>");
  await choose(page, "Change avatar", await picture("tiny.jpg", 10, 10));
  await expect.poll(() => problem(page)).toBe("“tiny.jpg” is too small. An avatar must be at least 64 by 64 pixels.");
  await choose(page, "Add photos", { name: "words.png", mimeType: "image/png", buffer: Buffer.from("Only words") });
  await expect.poll(() => problem(page)).toMatch(/^“words.png” is not a picture that we can show/);
  await choose(page, "Change avatar", await picture("me.jpg", 300, 200));
  await expect.poll(() => widths(page, "#me img")).toEqual([128]);
  await page.getByLabel("New caption").fill("<i>Teal</i>");
  await choose(page, "Add photos", [await picture("a.jpg", 1500, 1000), await picture("b.jpg", 1000, 1500)]);
  await expect.poll(() => widths(page, ".photo")).toEqual([600, 600]);

  const wrong = await logIn(url, "<b>first</b>", "another password");
  await expect.poll(() => problem(wrong)).toBe("That name has another password.");
  expect((await api(url).graphql("{ photos { id } }")).errors[0].extensions.code).toBe("UNAUTHENTICATED");

  const other = await logIn(url, "second");
  await expect.poll(() => widths(other, "#others img")).toEqual([600, 128, 600, 128]);
  expect(await other.locator("#others li").first().innerText()).toMatch(/<i>Teal<\/i>\s+1000 × 1500\s+<b>first<\/b>/);
  const { id, file } = (await graphql(other, "{ othersPhotos { id file { url } } }")).data.othersPhotos[0];
  const { headers } = await api(url).request(file.url);
  expect(headers.get("cache-control")).toMatch(/private.*max-age=[1-9]/);
  expect(headers.get("content-type"), "a variant, and never the original").toBe("image/webp");
  const meddling = `mutation { remove(id: "${id}") setCaption(id: "${id}", caption: "mine") }`;
  expect((await graphql(other, meddling)).data).toEqual({ remove: false, setCaption: false });
  expect((await graphql(other, `mutation { addPhoto(id: "${id}") { id } }`)).errors[0].extensions.code).toBe(
    "NOT_FOUND",
  );

  const titles = () => page.locator("#photos img").evaluateAll((all) => all.map(({ alt }) => alt));
  await page.getByLabel("Caption of b.jpg").fill("Tall");
  await page.keyboard.press("Enter");
  await page.getByRole("button", { name: "Move Tall earlier" }).click();
  await expect.poll(titles).toEqual(["Tall", "<i>Teal</i>"]);

  await page.getByRole("button", { name: "Remove Tall" }).click();
  await expect.poll(titles).toEqual(["<i>Teal</i>"]);
  expect((await api(url).request(file.url)).status).toBe(404);
  expect((await graphql(other, `mutation { undoRemove(id: "${id}") }`)).data).toEqual({ undoRemove: false });
  await page.getByRole("button", { name: "Undo" }).click();
  await expect.poll(titles).toEqual(["Tall", "<i>Teal</i>"]);
  expect((await api(url).request(file.url)).status).toBe(200);
  return page;
}

async function resumeLargeFile(page) {
  const path = join(scratch(), "film.bin");
  writeFileSync(path, randomBytes(20_000_000));
  const offsets = [];
  page.on("request", (request) => request.method() === "PATCH" && offsets.push(request.headers()["upload-offset"]));
  const sent = () => page.locator("progress").evaluate((bar) => bar.value);

  const unthrottle = await throttle(page, 2_000_000);
  await choose(page, "Add a file", path);
  await expect.poll(sent, { timeout: 60_000 }).toBeGreaterThan(10_000_000);
  await page.getByRole("button", { name: "Pause" }).click();
  await page.getByRole("button", { name: "Resume" }).waitFor();
  await page.reload({ waitUntil: "networkidle" });
  await unthrottle();
  offsets.length = 0;
  await choose(page, "Add a file", path);
  const link = await page.getByRole("link", { name: "film.bin" }).evaluate((anchor) => anchor.href);
  expect(Number(offsets[0])).toBeGreaterThan(0);
  expect(sha256(Buffer.from(await (await fetch(link)).arrayBuffer()))).toBe(sha256(readFileSync(path)));
}

test("one command starts the gallery in a clone, with no set-up", async () => {
  const env = { PORT: "0", DATA_DIR: scratch(), PLAN_BYTES: "25000000" };
  const server = start("npm run gallery --loglevel=error", { cwd: root, env });
  const page = await sharePictures(await printedUrl(server));
  await resumeLargeFile(page);
  expect(await page.locator("#used").textContent()).toBe("20 MB of 25 MB used");
  await choose(page, "Add a file", { name: "more.bin", mimeType: "video/mp4", buffer: randomBytes(6_000_000) });
  await expect
    .poll(() => problem(page))
    .toBe("That does not fit in your plan, which has 5 MB left. Remove something first.");
  await page.getByRole("button", { name: "Remove film.bin" }).click();
  await expect.poll(() => page.locator("#files li").count()).toBe(0);
  expect(await page.locator("meter").evaluate(({ value }) => value)).toBeLessThan(1_000_000);
  await page.getByRole("button", { name: "Log out" }).click();
  await page.getByLabel("Password").waitFor();
  expect(server.output.stderr).toBe("");
});

test("copied out of the package, it runs on PostgreSQL, where a failed caption undoes its claim", async () => {
  install();
  const postgres = await startPostgres({ fsync: "off" });
  onTestFinished(() => postgres.remove());
  cpSync(recipe("node_modules/claimcheck/examples/gallery"), recipe("gallery"), { recursive: true });
  const env = { PORT: "0", DATA_DIR: scratch(), DATABASE_URL: postgres.url };
  const server = start("node server.js", { cwd: recipe("gallery"), env });
  const page = await sharePictures(await printedUrl(server));
  await resumeLargeFile(page);
  expect(server.output.stderr).toBe("");

  await query(postgres.url, "alter table claimcheck.uploads add check (metadata not like '%refused%')");
  await page.getByLabel("New caption").fill("refused");
  const uploaded = page.waitForResponse(/files\/uploads\?/);
  await choose(page, "Add photos", await picture("c.jpg", 300, 200));
  const [{ id }] = (await (await uploaded).json()).uploads;
  await expect.poll(() => problem(page)).toMatch(/^That did not work/);
  expect(await (await page.request.get(`${page.url()}files/uploads/${id}`)).json()).toMatchObject({
    status: "PENDING",
  });
});
