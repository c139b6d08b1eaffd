import { getRequestListener } from "@hono/node-server";
import express from "express";
import { Hono } from "hono";
import { expect, test } from "vitest";
import { createApp } from "../../src/app.js";
import { png } from "../support/forms.js";
import { serve } from "../support/proxy.js";
import { apiKey, startService } from "../support/service.js";
import { useBrowser } from "./support/browser.js";
import { openDashboard } from "./support/dashboard.js";
import { picked } from "./support/samples.js";

const newPage = useBrowser();

test("asks for the key, keeps it out of URLs, storage and the page, and forgets it", async () => {
  const [page, server] = [await newPage(), await startService({ apiKey })];
  const urls = [];
  page.on("request", (request) => urls.push(request.url()));
  const { names, text, focused } = await openDashboard(page, server.url);
  const enter = (key) => page.keyboard.insertText(key).then(() => page.keyboard.press("Enter"));
  expect([await focused(), await page.isVisible("#dashboard")]).toEqual(["key", false]);

  for (const [key, problem] of [
    ["wrong", /not this server's API key/],
    ["ключ", /printable ASCII/],
    [await server.ticket({ owner: "u1" }), /Only the backend/],
  ]) {
    await enter(key);
    await expect.poll(() => text("#key-problem")).toMatch(problem);
  }
  await enter(` ${apiKey} `);
  await expect.poll(focused).toBe("files");
  await page.setInputFiles("#files", picked("red.png", png()));
  await expect.poll(() => names("pending")).toEqual(["red.png"]);

  expect(await text('[data-snippet="curl"] pre')).toContain("Bearer $CLAIMCHECK_API_KEY");
  const kept = await page.evaluate(() => [{ ...localStorage }, { ...sessionStorage }, document.cookie]);
  expect(JSON.stringify([urls, kept, await page.content(), await page.inputValue("#key")])).not.toContain(apiKey);
  expect(urls.filter((url) => !url.startsWith(server.url))).toEqual([]);

  await page.click("#forget-key");
  expect(await focused()).toBe("key");
  expect(await page.content()).not.toContain("signature=");
});

test("needs no key when the application's login says that the viewer is the backend", async () => {
  const authenticate = ({ headers }) => (headers.get("cookie") === "role=admin" ? { backend: true } : null);
  const [page, server] = [await newPage(), await startService({ authenticate })];
  await page.context().addCookies([{ name: "role", value: "admin", url: server.url }]);
  const { names } = await openDashboard(page, server.url);
  await page.setInputFiles("#files", picked("a.txt"));
  await expect.poll(() => names("pending")).toEqual(["a.txt"]);
});

const hosts = {
  // Hono tells a path from the same with a slash, so the page is at whichever the app is mounted at.
  Hono: (app, path) => getRequestListener(new Hono().route(path, app).fetch),
  Express: (app) => express().use("/api/files", getRequestListener(app.fetch)),
  "a proxy that strips the prefix": (app) => (request, response) => {
    if (!request.url.startsWith("/api/files")) return response.writeHead(404).end();
    request.url = request.url.replace(/^\/api\/files\/?/, "/");
    return getRequestListener(app.fetch)(request, response);
  },
};

test.each(Object.keys(hosts).flatMap((host) => ["/api/files", "/api/files/"].map((path) => [host, path])))(
  "works behind %s at %s",
  async (host, path) => {
    const [page, { service }] = [await newPage(), await startService()];
    const origin = await serve(hosts[host](createApp(service), path));
    const { text } = await openDashboard(page, origin + path);
    await page.setInputFiles("#files", picked("red.png", png()));
    await page.locator("#pending img").scrollIntoViewIfNeeded();
    await expect.poll(() => page.$eval("#pending img", (image) => image.naturalWidth)).toBe(200);
    expect(await text('[data-snippet="curl"] pre')).toContain(`curl ${origin}/api/files/uploads `);
  },
);
