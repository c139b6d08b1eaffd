import { expect, onTestFinished } from "vitest";

/** Opens the web page. The test fails if the page throws, or breaks its own CSP. */
export async function openDashboard(page, url) {
  const faults = [];
  page.on("pageerror", ({ message }) => faults.push(message));
  page.on("console", (line) => /Content Security Policy|Trusted/.test(line.text()) && faults.push(line.text()));
  onTestFinished(() => expect(faults).toEqual([]));
  await page.goto(url);
  await page.waitForSelector("#loading", { state: "hidden" });
  return {
    names: (list) => page.locator(`#${list} .name`).allTextContents(),
    text: (selector) => page.locator(selector).innerText(),
    control: (label) => page.getByLabel(label, { exact: true }),
    focused: () => page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.id),
    /** As when the user comes back to the tab; it saves waiting for the timer. */
    refresh: () => page.evaluate(() => document.dispatchEvent(new Event("visibilitychange"))),
  };
}
