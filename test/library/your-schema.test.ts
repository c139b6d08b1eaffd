import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { api, formOf } from "../support/api.js";
import { printedUrl, startNode } from "../support/cli.js";
import { png } from "../support/forms.js";
import { scratch } from "../support/service.js";

const root = fileURLToPath(new URL("../..", import.meta.url));

test("the server in the guide runs as it is printed", async () => {
  const cwd = scratch();
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(root, join(cwd, "node_modules", "claimcheck"), "junction");
  for (const name of ["dataloader", "graphql", "graphql-yoga"]) {
    symlinkSync(join(root, "node_modules", name), join(cwd, "node_modules", name), "junction");
  }
  const guide = readFileSync(join(root, "docs/guide/your-schema.md"), "utf8");
  writeFileSync(join(cwd, "main.mjs"), /```js(.*?)```/s.exec(guide)[1]);

  const server = api(await printedUrl(startNode(["main.mjs"], { cwd, env: { PORT: "0" } })));
  const { body } = await server.json("/files/uploads", { method: "POST", body: formOf(["file", png(), "me.png"]) });
  await server.graphql(`mutation { setAvatar(userId: "2", uploadId: "${body.uploads[0].id}") { id } }`);
  const { users } = (await server.graphql("{ users { avatar { filename url } } }")).data;
  expect(users).toMatchObject([{ avatar: null }, { avatar: { filename: "me.png" } }]);
  expect(Buffer.from(await (await server.request(users[1].avatar.url)).arrayBuffer())).toEqual(png());
});
