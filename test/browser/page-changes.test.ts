import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { openDesk } from "../conformance/desk.js";
import { apiKey } from "../support/service.js";
import { useBrowser } from "./support/browser.js";
import { openDashboard } from "./support/dashboard.js";

const newPage = useBrowser();

async function start(settings = {}, tab = {}) {
  const [page, desk] = [await newPage(tab), await openDesk(settings)];
  const answer = (...texts) => page.on("dialog", (dialog) => dialog.accept(texts.shift()));
  return { page, answer, ...desk, ...(await openDashboard(page, desk.server.url)) };
}

test("renames a file in its place, and shows its metadata as text", async () => {
  const { page, fill, uploads, names, text, control, focused, refresh, answer } = await start();
  const [id] = await fill(1, { record: 'it\'s "7"', metadata: { alt: "<img src=x>\u202e" } });
  await fill(1, { filename: "plain.txt" });
  await refresh();
  answer('a "new" name\\.txt }');
  await control("Rename a.txt").click();
  await expect.poll(() => names("claimed")).toEqual(["plain.txt", ".txt }"]);
  expect([(await uploads.get(id)).filename, await focused()]).toEqual([".txt }", "Rename .txt }"]);
  expect(await text('[data-snippet="graphql"] pre')).toContain("updateUploads");

  await page.locator(".metadata:visible summary").click();
  expect(await text(".metadata:visible pre")).toBe('{\n  "alt": "<img src=x>\\u202e"\n}');
});

test("a deleted file is in the trash, from where it is restored", async () => {
  const { page, fill, held, uploads, names, text, control, refresh, answer } = await start({ keepDeleted: "1d" });
  const ids = await fill(1);
  await refresh();
  answer();
  await control("Delete a.txt").click();
  await expect.poll(() => text('[data-tally="deleted"] b')).toBe("1");
  await page.click("#trash > summary");
  expect([await text("#trash time"), await text("#trash .actions")]).toEqual([
    expect.stringMatching(/^Deleted /),
    "Restore",
  ]);
  await control("Restore a.txt").click();
  await expect.poll(() => names("claimed")).toEqual(["a.txt"]);
  expect([await names("trash"), await held()]).toEqual([[], ids]);

  // The list stays stale for as long as its refreshes go unanswered.
  await control("Delete a.txt").click();
  await expect.poll(() => names("trash")).toEqual(["a.txt"]);
  await page.route("**/graphql", (route) => route.request().postData().includes("mutation") && route.continue());
  await uploads.erase({ record: "r", ids });
  await control("Restore a.txt").click();
  await expect.poll(() => text("#trash .problem")).toContain("Someone has changed this upload");
});

test("finds a tenant, and shows its usage", async () => {
  const { page, fill, stage, uploads, names, text } = await start({ keepDeleted: "1d" });
  const [deleted] = await fill(3, { tenant: "org:7" });
  await Promise.all([stage(1, { tenant: "org:7" }), fill(1, { tenant: "org:8" }), uploads.delete([deleted])]);
  await page.selectOption("#search-by", "tenant");
  await page.fill("#search-text", "org:7");
  await page.keyboard.press("Enter");
  await expect.poll(() => text("#usage")).toMatch(/pending\s+1\s+5 B.*claimed\s+2\s+10 B.*trash\s+1\s+5 B/s);
  expect([await names("claimed"), await text("#pending .tenant")]).toEqual([["a.txt", "a.txt"], "tenant org:7"]);
  await page.fill("#search-text", "");
  await expect.poll(() => page.isVisible("#usage")).toBe(false);
});

test("shows lost+found while it holds something, and can download and move it", async () => {
  const { page, stage, held, server, sweep, names, control, refresh, answer } = await start({ apiKey });
  await page.keyboard.insertText(apiKey).then(() => page.keyboard.press("Enter"));
  await page.waitForSelector("#claimed");
  expect(await page.isVisible("#lost")).toBe(false);
  const ids = await stage(1);
  await server.service.storage.setSweeps(9);
  await sweep({ olderThan: 0 });
  await refresh();
  await expect.poll(() => page.isVisible("#lost li")).toBe(true);
  expect(await names("claimed")).toEqual([]);

  const [download] = await Promise.all([page.waitForEvent("download"), control("Download a.txt").click()]);
  expect([download.suggestedFilename(), readFileSync(await download.path(), "utf8")]).toEqual(["a.txt", "hello"]);
  answer("post:1", "photos");
  await control("Move a.txt").click();
  await expect.poll(() => names("claimed")).toEqual(["a.txt"]);
  expect([await page.isVisible("#lost"), await held("post:1", { slot: "photos" })]).toEqual([false, ids]);
});

test.each(["pending", "claimed"])("on a phone, the first %s file is on the first screen", async (list) => {
  const { page, fill, stage, refresh } = await start({}, { viewport: { width: 375, height: 667 } });
  await (list === "pending" ? stage(1) : fill(1));
  await refresh();
  const { y, height } = await page.locator(`#${list} li`).boundingBox();
  expect(y + height).toBeLessThanOrEqual(667);
});
