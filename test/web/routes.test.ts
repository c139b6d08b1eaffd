import { expect, test } from "vitest";
import { page } from "../../src/base/packaged.js";
import { apiKey, startService } from "../support/service.js";

test("anyone gets the page, under a CSP that allows nothing from outside", async () => {
  const response = await (await startService({ apiKey })).as(undefined).request("/");
  expect(response.headers.get("content-type")).toBe("text/html; charset=utf-8");
  expect(response.headers.get("content-security-policy")).toMatch(/^default-src 'none'; .*frame-ancestors 'none'/);
  expect(response.headers.get("content-security-policy")).not.toMatch(/unsafe|\*|http/);
  expect(await response.text()).not.toMatch(/(src|href)="(https?:)?\/\//);
});

test("what is served is exactly what the page's script imports", async () => {
  const { url } = await startService({ apiKey });
  const found = new Set([`${url}/assets/web/page/main.js`]);
  for (const module of found) {
    const response = await fetch(module);
    expect(response.headers.get("content-type"), module).toBe("text/javascript; charset=utf-8");
    const imports = (await response.text()).matchAll(/^(?:import|export) .* from "(.+)";$/gm);
    for (const [, specifier] of imports) found.add(new URL(specifier, module).href);
  }
  expect([...found].sort()).toEqual(
    Object.keys(page.modules)
      .map((name) => `${url}/assets/${name}`)
      .sort(),
  );
});

test.each(["", "config/load.js", "web/page/main.d.ts", "..%2Fpackage.json", "web/page/main.js%00", "constructor"])(
  "/assets/%s is not found",
  async (name) => {
    const server = await startService();
    expect(await server.json(`/assets/${name}`)).toMatchObject({ status: 404, body: { code: "NOT_FOUND" } });
  },
);
