import { cpSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { api, formOf } from "../support/api.js";
import { printedUrl, startNode } from "../support/cli.js";
import { png } from "../support/forms.js";
import { scratch } from "../support/service.js";

const root = fileURLToPath(new URL("../..", import.meta.url));

test.each(["hono-yoga.js", "express-apollo.js"])("the profile form works in %s", async (name) => {
  const started = startNode([join(root, "examples", name)], { env: { PORT: "0", DATA_DIR: scratch() } });
  const anyone = api(await printedUrl(started));
  const logIn = async () => anyone.as((await anyone.json("/login", { method: "POST" })).body.token);
  const [user, other] = [await logIn(), await logIn()];
  const send = (caller, avatar) =>
    caller.json("/files/uploads", {
      method: "POST",
      body: formOf(["avatar", avatar, "me.png"], ["data", '{"name":"Sample"}']),
    });
  const create = (caller, id) =>
    caller.graphql("mutation ($id: ID!) { createUser(avatarId: $id) { name avatarUrl } }", { id });

  expect((await send(anyone, png())).body.code).toBe("UNAUTHENTICATED");
  expect((await send(user, "words")).body.code).toBe("TYPE_NOT_ALLOWED");
  expect((await send(user, png(40_000_000))).body.code).toBe("FILE_TOO_LARGE");
  const [{ id }] = (await send(user, png())).body.uploads;
  expect((await create(other, id)).errors).toMatchObject([
    {
      message: expect.stringContaining("was not found"),
      extensions: { code: "NOT_FOUND", problems: [{ id, code: "NOT_FOUND" }] },
    },
  ]);
  const { createUser } = (await create(user, id)).data;
  expect(createUser.name).toBe("Sample");
  expect(Buffer.from(await (await anyone.request(createUser.avatarUrl)).arrayBuffer())).toEqual(png());
  expect(started.output.stderr).toBe("");
});

test.each(["graphql", "graphql-15"])(
  "a claim's error is the application's own GraphQLError, with a second copy of %s",
  async (copy) => {
    const folder = scratch();
    mkdirSync(join(folder, "node_modules"));
    cpSync(join(root, "node_modules", copy), join(folder, "node_modules", "graphql"), { recursive: true });
    symlinkSync(root, join(folder, "node_modules", "claimcheck"), "junction");
    writeFileSync(
      join(folder, "main.mjs"),
      `import { ClaimcheckError, createClaimcheck } from "claimcheck";
     import * as graphql from "graphql";
     const { uploads, close } = await createClaimcheck({ open: true });
     const rootValue = { it: () => uploads.claim({ ids: ["nope"], record: "r" }) };
     const { errors } = await graphql.graphql({ schema: graphql.buildSchema("type Query { it: ID }"), source: "{ it }", rootValue });
     const { originalError } = errors[0];
     console.log(JSON.stringify([errors[0].extensions, originalError instanceof graphql.GraphQLError, originalError instanceof ClaimcheckError]));
     await close();`,
    );
    const { stdout, stderr } = await startNode(["main.mjs"], { cwd: folder }).exited;
    expect(stderr).toBe("");
    expect(JSON.parse(stdout)).toEqual([
      { code: "NOT_FOUND", problems: [{ id: "nope", code: "NOT_FOUND" }] },
      true,
      true,
    ]);
  },
);
