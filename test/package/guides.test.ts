import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { useBrowser } from "../browser/support/browser.js";
import { png } from "../support/forms.js";
import { follow } from "./support/follow.js";
import { root, tarball } from "./support/run.js";

const newPage = useBrowser();

// A git URL installs the last commit, not the working tree.
describe.each([
  ["the tarball", tarball],
  ["a git URL", `git+file://${root}`],
])("installed from %s", (_, source) => {
  test("the first guide works to its last line", async () => {
    const { url } = await follow("getting-started.md", { source, port: 3000 });
    const page = await newPage();
    await page.goto(url, { waitUntil: "networkidle" });
    const choose = (name, buffer) =>
      page.getByLabel("Add a photo").setInputFiles({ name, mimeType: "image/png", buffer });
    await choose("words.png", Buffer.from("Only words"));
    await expect.poll(() => page.locator("output").textContent()).toContain("text/plain");
    await choose("red.png", png());
    await expect.poll(() => page.getByAltText("red.png").evaluate((image) => image.naturalWidth)).toBe(200);
  });

  test("the standalone guide works to its last line", async () => {
    const { url, cwd } = await follow("standalone.md", { source, port: [4000, 8001] });
    const page = await newPage();
    await page.goto(url);
    await page.locator("input[type=password]").fill(readFileSync(join(cwd, "files/key"), "utf8").trim());
    await page.keyboard.press("Enter");
    await expect.poll(() => page.locator("body").innerText()).toContain("screenshot.png");
  });
});
