import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { api, formOf } from "../support/api.js";
import { printedUrl, startNode } from "../support/cli.js";
import { png } from "../support/forms.js";
import { projectWith, snippetsIn } from "../support/snippets.js";

test("the server in the guide runs as it is printed", async () => {
  const cwd = projectWith("dataloader", "graphql", "graphql-yoga");
  writeFileSync(join(cwd, "main.mjs"), snippetsIn("guide/your-schema.md", "js")[0]);

  const server = api(await printedUrl(startNode(["main.mjs"], { cwd, env: { PORT: "0" } })));
  const { body } = await server.json("/files/uploads", { method: "POST", body: formOf(["file", png(), "me.png"]) });
  await server.graphql(`mutation { setAvatar(userId: "2", uploadId: "${body.uploads[0].id}") { id } }`);
  const { users } = (await server.graphql("{ users { avatar { filename url } } }")).data;
  expect(users).toMatchObject([{ avatar: null }, { avatar: { filename: "me.png" } }]);
  expect(Buffer.from(await (await server.request(users[1].avatar.url)).arrayBuffer())).toEqual(png());
});
