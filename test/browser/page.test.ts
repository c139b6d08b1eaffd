import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { png } from "../support/forms.js";
import { manualClock, startService } from "../support/service.js";
import { throttle, useBrowser } from "./support/browser.js";
import { openDashboard } from "./support/dashboard.js";
import { largeFile, picked } from "./support/samples.js";

const newPage = useBrowser();

async function start(settings = {}, tab = {}) {
  const [page, server] = [await newPage(tab), await startService(settings)];
  return { page, server, ...(await openDashboard(page, server.url)) };
}

test("a dropped file is listed, claimed, downloaded and deleted, each with its recipe", async () => {
  const { page, server, names, text, control } = await start(
    {},
    { permissions: ["clipboard-read", "clipboard-write"] },
  );
  const dataTransfer = await page.evaluateHandle(() => {
    const transfer = new DataTransfer();
    transfer.items.add(new File(["hello"], "my notes.txt"));
    return transfer;
  });
  await page.dispatchEvent("#drop-zone", "drop", { dataTransfer });
  await expect.poll(() => names("pending")).toEqual(["my notes.txt"]);
  expect(await text('[data-tally="pending"] dd')).toMatch(/^1\s+5 B$/);
  await control("Copy curl").click();
  const curl = `curl ${server.url}/uploads \\\n  -F 'file=@"my notes.txt"'`;
  await expect.poll(() => page.evaluate(() => navigator.clipboard.readText())).toBe(curl);

  await page.fill("#record", "user:42");
  await control("Claim my notes.txt").click();
  await expect.poll(() => names("claimed")).toEqual(["my notes.txt"]);
  expect(await text("#claimed .chip")).toBe("user:42 / default");
  expect(await text('[data-snippet="graphql"] pre')).toMatch(/claimUploads.*record: "user:42"/s);

  const [download] = await Promise.all([page.waitForEvent("download"), control("Download my notes.txt").click()]);
  expect([download.suggestedFilename(), readFileSync(await download.path(), "utf8")]).toEqual([
    "my notes.txt",
    "hello",
  ]);

  page.once("dialog", (dialog) => dialog.dismiss());
  await control("Delete my notes.txt").click();
  expect(await text("#recipe-summary")).toMatch(/^Downloaded/);
  page.once("dialog", (dialog) => dialog.accept());
  await control("Delete my notes.txt").click();
  await expect.poll(() => names("claimed")).toEqual([]);
  expect(await text('[data-snippet="graphql"] pre')).toContain("deleteUploads");
});

test("shows progress, and Cancel leaves nothing", async () => {
  const { page, server, names, text, control } = await start();
  await throttle(page, 500_000);
  await page.setInputFiles("#files", largeFile(200));
  await expect.poll(() => page.$eval("progress", (bar) => bar.value)).toBeGreaterThan(0);
  expect(await text("#transfers .facts")).toMatch(/^\d+% · .* of 200 MiB$/);
  await control("Cancel large.bin").click();
  expect(await names("transfers")).toEqual([]);
  await expect.poll(server.disk).toEqual({ files: [], incoming: [] });
  await expect
    .poll(async () => (await server.graphql("{ stats { incomplete { count } } }")).data.stats.incomplete.count)
    .toBe(0);
});

test("a large file that is refused shows why, and does not stop the others", async () => {
  const { page, names, text, control } = await start({ maxFileSize: "1MiB" });
  await page.setInputFiles("#files", largeFile(300));
  await page.setInputFiles(
    "#files",
    [..."abcde"].map((name) => picked(name)),
  );
  await expect.poll(async () => (await names("pending")).sort()).toEqual([..."abcde"]);
  await expect.poll(() => names("transfers")).toEqual(["large.bin"]);
  await expect.poll(() => text("#transfers .problem")).toMatch(/larger than 1 MiB.*FILE_TOO_LARGE/);
  await control("Dismiss large.bin").click();
  expect(await names("transfers")).toEqual([]);
});

test("uploads under a declared policy, with its text fields", async () => {
  const fields = { avatar: { kind: "file", accept: ["image/*"] }, data: { kind: "json", required: true } };
  const { page, server, names, text, focused } = await start({ policies: { profile: { fields } } });
  await page.selectOption("#policy", "profile");
  await page.setInputFiles("#files", picked("early.png", png()));
  expect([await names("transfers"), await focused()]).toEqual([[], ""]);
  // The browser has put the focus on the field that is missing.
  await page.keyboard.type("{}");
  await page.setInputFiles("#files", picked("me.png", png()));
  await expect.poll(() => names("pending")).toEqual(["me.png"]);
  const { body } = await server.json(`/uploads/${server.disk().files[0]}`);
  expect(body).toMatchObject({ policy: "profile", formField: "avatar", fields: [{ name: "data", value: "{}" }] });
  expect(await text('[data-snippet="curl"] pre')).toMatch(/policy=profile.*--form-string 'data={}'.*avatar=@me.png/s);
});

test("claims an owner's upload in place of what the slot held, and shows names and keys as text", async () => {
  const { page, server, names, text, control, refresh } = await start();
  const markup = "<img src=x onerror=alert(1)>";
  await server.claim({ ids: [(await server.upload()).id], record: markup });
  await server.upload("x", { filename: markup, query: `?owner=${encodeURIComponent(markup)}` });
  await refresh();
  await page.fill("#record", markup);
  await page.check("#replace");
  await control(`Claim ${markup}`).click();
  await expect.poll(() => names("claimed")).toEqual([markup]);
  expect((await text("#claimed li")).split(markup)).toHaveLength(4);
  expect(await page.locator("img").count()).toBe(0);
});

test("Discard does not delete an upload that was claimed since the list was drawn", async () => {
  const { page, server, names, text, control, refresh } = await start();
  const { id } = await server.upload();
  await refresh();
  await expect.poll(() => names("pending")).toHaveLength(1);
  // The list stays stale for as long as its refreshes go unanswered.
  await Promise.all([page.route("**/graphql", () => {}).then(refresh), page.waitForRequest("**/graphql")]);
  await server.claim({ ids: [id], record: "r" });
  await control("Discard hello.txt").click();
  await expect.poll(() => text("#pending .problem")).toContain("ALREADY_CLAIMED");
  expect(server.disk().files).toEqual([id]);
});

test("counts down by the server's clock, though the browser's is years out", async () => {
  const [page, server] = [await newPage(), await startService({ ttl: "50m" })];
  await page.addInitScript(() => {
    const { now } = Date;
    Date.now = () => now() + 1e11;
  });
  await server.upload();
  const { text } = await openDashboard(page, server.url);
  const first = await text("#pending .chip");
  expect(first).toMatch(/^(4\d|50)m \d\ds left$/);
  await expect.poll(async () => (await text("#pending .chip")) < first).toBe(true);
});

test("notices by itself what expires and what the janitor sweeps", async () => {
  const clock = manualClock();
  const { server, names, text, refresh } = await start({ clock, ttl: "1h" });
  await server.upload();
  await expect.poll(() => names("pending")).toEqual(["hello.txt"]);
  clock.advance(3_600_000);
  await refresh();
  await expect.poll(() => text('[data-tally="expired"] b')).toBe("1");
  expect(await names("pending")).toEqual([]);
  await server.service.janitor.runOnce();
  await refresh();
  await expect.poll(() => text("#janitor")).toContain("Removed 1 (5 B)");
});

test("a refresh keeps the focus and the thumbnails, whatever publicUrl says", async () => {
  const clock = manualClock();
  const { page, server, names, control, focused, refresh } = await start({ clock, publicUrl: "https://files.test" });
  await server.upload(png(), { filename: "red.png" });
  await refresh();
  await page.locator("#pending img").scrollIntoViewIfNeeded();
  await expect.poll(() => page.$eval("#pending img", (image) => image.naturalWidth)).toBe(200);
  await control("Claim red.png").focus();
  const link = await control("Download red.png").getAttribute("href");

  clock.advance(60_000);
  await server.upload();
  await refresh();
  await expect.poll(() => names("pending")).toEqual(["hello.txt", "red.png"]);
  expect(await focused()).toBe("Claim red.png");
  expect(await control("Download red.png").getAttribute("href")).not.toBe(link);
  expect(server.logs.filter(({ path }) => path?.includes("/content"))).toHaveLength(1);
});

test("works by keyboard alone, and the focus moves on when a row leaves", async () => {
  const { page, names, focused } = await start();
  const tabTo = async (target) => {
    for (let presses = 0; presses < 20 && (await focused()) !== target; presses++) await page.keyboard.press("Tab");
    expect(await focused()).toBe(target);
  };
  const choosing = page.waitForEvent("filechooser");
  await tabTo("files");
  await page.keyboard.press("Space");
  await (await choosing).setFiles([picked("a"), picked("b")]);
  await expect.poll(() => names("transfers").then(({ length }) => length || names("pending"))).toHaveLength(2);
  const [top, bottom] = await names("pending");

  await tabTo(`Claim ${top}`);
  await page.keyboard.press("Enter");
  await expect.poll(focused).toBe(`Claim ${bottom}`);
  await tabTo(`Discard ${bottom}`);
  await page.keyboard.press("Enter");
  await expect.poll(focused).toBe("pending-title");
  expect(await names("claimed")).toEqual([top]);
});

test("fits a narrow phone, whatever the length of a name", async () => {
  const { page, server, names, control, refresh } = await start(
    {},
    { viewport: { width: 320, height: 600 }, hasTouch: true },
  );
  const long = "W".repeat(250);
  await server.upload("x", { filename: long, query: `?owner=${long}` });
  await refresh();
  await page.fill("#record", long);
  expect((await control(`Claim ${long}`).boundingBox()).height).toBeGreaterThanOrEqual(44);
  await control(`Claim ${long}`).tap();
  await expect.poll(() => names("claimed")).toEqual([long]);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(320);
});

test("on a phone, a name has the whole width beside its picture, whatever its badge says", async () => {
  const { page, server, refresh } = await start({}, { viewport: { width: 375, height: 700 } });
  const { id } = await server.upload("x", { filename: "Minutes of the third quarterly meeting.txt" });
  await server.claim({ ids: [id], record: "organisation:4711", slot: "attachments" });
  await refresh();
  const [name, chip] = [await page.locator("#claimed .name").boundingBox(), await page.locator(".chip").boundingBox()];
  expect(name.height).toBeLessThan(50);
  expect(chip.y).toBeGreaterThanOrEqual(name.y + name.height);
});

test("lists the newest 25, and more on request", async () => {
  const { page, server, names, refresh } = await start();
  for (let number = 1; number <= 26; number++) await server.upload("x", { filename: String(number) });
  await refresh();
  await expect.poll(async () => (await names("pending")).at(-1)).toBe("2");
  await page.click("#pending .more button");
  await expect.poll(() => names("pending")).toEqual(Array.from({ length: 26 }, (_, index) => String(26 - index)));
});

test("says when the server cannot be reached, and recovers", async () => {
  const { page, text, refresh } = await start();
  await page.context().setOffline(true);
  await refresh();
  await expect.poll(() => text("#offline")).toMatch(/no answer .* keeps trying/);
  await page.context().setOffline(false);
  await expect.poll(() => page.isVisible("#offline")).toBe(false);
});
