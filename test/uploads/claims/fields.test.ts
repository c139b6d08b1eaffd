import { statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { formOf } from "../../support/api.js";
import { runCli, startServer } from "../../support/cli.js";
import { scratch } from "../../support/service.js";

test("a request's text fields are stored once, and no answer about its many files ends a small server", async () => {
  const dataDir = scratch();
  const server = await startServer(dataDir, { env: { NODE_OPTIONS: "--max-old-space-size=128" } });
  const files = Array.from({ length: 100 }, (_, index) => ["file", "x", `${index}.txt`]);
  const notes = [..."abcde"].map((letter) => letter.repeat(250_000));
  for (const note of notes) expect((await server.post(formOf(["note", note], ...files))).status).toBe(201);

  const list = (first, selection) => server.graphql(`{ uploads(first: ${first}) { nodes { ${selection} } } }`);
  expect((await list(500, "id")).data.uploads.nodes).toHaveLength(500);
  expect((await list(500, "fields { value }")).errors[0]).toMatchObject({
    message: expect.stringContaining("Ask for fewer uploads"),
    extensions: { code: "INVALID_INPUT" },
  });
  expect((await list(50, "fields { value }")).data.uploads.nodes.at(-1)).toEqual({ fields: [{ value: notes[0] }] });

  server.child.kill();
  expect((await server.exited).code).toBe(0);
  expect(statSync(join(dataDir, "catalog.sqlite")).size).toBeLessThan(2_000_000);
  expect((await runCli(["list", "--limit", "500", "--data-dir", dataDir])).code).toBe(0);
});
