import { describe, expect, test } from "vitest";
import { formOf } from "../support/api.js";
import { openRequest } from "../support/raw.js";
import { apiKey, startService } from "../support/service.js";

const app = "https://app.example.com";

describe("open mode", () => {
  const statusWith = async (headers) => {
    const server = await startService({ corsOrigins: [app] });
    return (await (await openRequest(server.url, { method: "GET", path: "/metrics", headers })).response).status;
  };

  test.each([
    { host: "files.example.com" },
    { host: "localhost.example.com" },
    { host: "127.0.0.1.example.com:4000" },
    { "x-forwarded-for": "127.0.0.1" },
    { "x-forwarded-host": "localhost" },
    { "x-real-ip": "127.0.0.1" },
    { forwarded: "for=127.0.0.1" },
    { origin: "https://example.com" },
    { origin: "http://localhost.example.com" },
    { origin: "null" },
  ])("refuses %o", async (headers) => {
    expect(await statusWith(headers)).toBe(403);
  });

  test.each([
    { host: "localhost:4000" },
    { host: "[::1]:4000" },
    { host: "app.localhost" },
    { origin: "http://localhost:5173" },
    { origin: app },
  ])("serves %o", async (headers) => {
    expect(await statusWith(headers)).toBe(200);
  });

  test("does not start with every origin allowed", async () => {
    await expect(startService({ corsOrigins: ["*"] })).rejects.toThrow(/Set apiKey/);
  });

  test("holds a ticket to its limits, so that the flow can be tried", async () => {
    const server = await startService();
    const owner = server.as(await server.ticket({ owner: "o" }));
    expect((await owner.claim({ ids: [(await owner.upload()).id], record: "r", owner: "o" })).code).toBe("FORBIDDEN");
  });
});

describe("CORS", () => {
  const preflight = (server, origin) =>
    server.as().request("/uploads", {
      method: "OPTIONS",
      headers: {
        origin,
        "access-control-request-method": "POST",
        "access-control-request-headers": "cache-control,x-requested-with",
      },
    });

  test("a listed origin may send any header, and can read errors", async () => {
    const server = await startService({ apiKey, corsOrigins: ["HTTPS://App.example.com:443/"] });
    expect(Object.fromEntries((await preflight(server, app)).headers)).toMatchObject({
      "access-control-allow-origin": app,
      "access-control-allow-methods": "POST",
      "access-control-allow-headers": "cache-control,x-requested-with",
    });
    for (const path of ["/uploads", "/graphql", "/nope"]) {
      const { ok, headers } = await server
        .as()
        .request(path, { method: "POST", headers: { origin: app }, body: formOf() });
      expect([ok, headers.get("access-control-allow-origin"), headers.get("vary")]).toEqual([false, app, "Origin"]);
    }
  });

  test.each(["https://example.com", "http://localhost:5173"])(
    "with a key, %s gets no CORS headers unless listed",
    async (origin) => {
      const { status, headers } = await preflight(await startService({ apiKey, corsOrigins: [app] }), origin);
      expect([status, headers.get("access-control-allow-origin")]).toEqual([403, null]);
    },
  );

  test('"*" admits any origin, but no cookies', async () => {
    const { headers } = await preflight(await startService({ apiKey, corsOrigins: ["*"] }), app);
    expect([headers.get("access-control-allow-origin"), headers.get("access-control-allow-credentials")]).toEqual([
      app,
      null,
    ]);
  });

  test("a foreign page cannot upload on a user's login, whether a cookie or the browser's Basic credentials", async () => {
    const server = await startService({ authenticate: () => ({ owner: "o" }), corsOrigins: [app] });
    const post = async (headers) =>
      (await server.request("/uploads", { method: "POST", headers, body: formOf(["f", "x", "x"]) })).status;
    const origin = "https://example.com";
    expect([await post({ origin }), await post({ origin, authorization: "Basic YTpi" })]).toEqual([403, 403]);
    for (const headers of [{}, { origin: app }, { origin: server.url }]) expect(await post(headers)).toBe(201);
  });
});
