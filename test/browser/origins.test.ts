import { expect, test } from "vitest";
import { startService } from "../support/service.js";
import { useBrowser } from "./support/browser.js";
import { picked } from "./support/samples.js";
import { openSite } from "./support/site.js";

const newPage = useBrowser();

test("in open mode, a foreign page's requests that need no preflight are refused", async () => {
  const [page, server] = [await newPage(), await startService()];
  await openSite(page);
  await page.setInputFiles("#picker", picked("a.txt"));
  await page.evaluate(async (url) => {
    const body = new FormData();
    body.append("file", window.picked()[0]);
    await fetch(`${url}/uploads`, { method: "POST", mode: "no-cors", body });

    const form = Object.assign(document.createElement("form"), { method: "post", enctype: "multipart/form-data" });
    form.action = `${url}/uploads`;
    form.append(Object.assign(document.querySelector("#picker"), { name: "file" }));
    document.body.appendChild(form);
    setTimeout(() => form.submit());
  }, server.url);
  await page.waitForURL(`${server.url}/uploads`);
  expect(await page.textContent("body")).toContain("Add it to corsOrigins");
  expect(server.logs.filter(({ method }) => method === "POST").map(({ status }) => status)).toEqual([403, 403]);
  expect(server.disk()).toEqual({ files: [], incoming: [] });
});

test("in open mode, a foreign page cannot read a listing", async () => {
  const [page, server] = [await newPage(), await startService()];
  await openSite(page);
  const read = (url) => fetch(`${url}/graphql?query={uploads{nodes{id}}}`).catch((error) => error.name);
  expect(await page.evaluate(read, server.url)).toBe("TypeError");
  expect(server.logs).toContainEqual(expect.objectContaining({ path: "/graphql", status: 403 }));
});

test("in open mode, a foreign name that leads to this machine is refused", async () => {
  const [page, server] = [await newPage(), await startService()];
  const response = await page.goto(server.url.replace("127.0.0.1", "rebound.test"));
  expect(await response.json()).toMatchObject({ code: "FORBIDDEN", error: expect.stringContaining("rebound.test") });
});
