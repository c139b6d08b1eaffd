import { readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { expectEveryRoute, sendSlowly, shortLimit } from "./support/mounted.js";
import { recipe, run, serve } from "./support/run.js";

const nestOptions = "--strict --skipLibCheck --experimentalDecorators --allowJs --module nodenext --outDir nest";

test.each([
  ["Express", "express.js"],
  ["Fastify", "fastify.js"],
  ["Hono", "hono.js"],
  ["NestJS", "nest/nest.js", `npx --no -- tsc ${nestOptions} nest.ts`],
])("%s serves every route, and lets an upload take its time", async (_, file, compile) => {
  if (compile) await run(compile);
  const server = await serve(`node ${recipe(file)}`, { env: shortLimit });
  await expectEveryRoute(server);
  expect(await sendSlowly(server)).toBe(201);
  expect((await server.request("/elsewhere")).status).toBe(404);
  expect(server.output.stderr).toBe("");
});

test("without the line about requestTimeout, Node ends a slow upload", async () => {
  writeFileSync(recipe("impatient.js"), readFileSync(recipe("express.js"), "utf8").replace(/.*requestTimeout.*/, ""));
  expect(await sendSlowly(await serve(`node ${recipe("impatient.js")}`, { env: shortLimit }))).toBe(408);
});
