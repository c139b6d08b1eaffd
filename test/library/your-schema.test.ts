import { expect, test } from "vitest";
import { api, formOf } from "../support/api.js";
import { printedUrl } from "../support/cli.js";
import { png } from "../support/forms.js";
import { snippetsIn, startProject } from "../support/snippets.js";

const [program, linksByViewer] = snippetsIn("guide/your-schema.md", "js");

/** Runs the program, and gives the user 2 an avatar. */
async function startWithAvatar(text, query = "") {
  const packages = ["dataloader", "graphql", "graphql-yoga"];
  const server = api(await printedUrl(startProject({ "main.js": text }, { packages })));
  const form = formOf(["file", png(), "me.png"]);
  const { body } = await server.json(`/files/uploads${query}`, { method: "POST", body: form });
  await server.graphql(`mutation { setAvatar(userId: "2", uploadId: "${body.uploads[0].id}") { id } }`);
  return server;
}

test("the server in the guide runs as it is printed", async () => {
  const server = await startWithAvatar(program);
  const { users } = (await server.graphql("{ users { avatar { filename url } } }")).data;
  expect(users).toMatchObject([{ avatar: null }, { avatar: { filename: "me.png" } }]);
  expect(Buffer.from(await (await server.request(users[1].avatar.url)).arrayBuffer())).toEqual(png());
});

/** The program with the guide's link function, in which the variable `viewer` stands for a login. */
const withViewers = program
  .replace(/^const files = .*/m, linksByViewer)
  .replace("context: () => ({", "context: ({ params }) => ({ userId: params.variables?.viewer,");

async function avatarTypeFor(server, viewer) {
  const { users } = (await server.graphql("{ users { avatar { url } } }", { viewer })).data;
  return (await server.request(users[1].avatar.url)).headers.get("content-type");
}

test("the guide's link function gives the original to its owner alone", async () => {
  const text = withViewers.replace("ids: [uploadId],", "ids: [uploadId], owner: userId,");
  const server = await startWithAvatar(text, "?owner=2");
  const types = await Promise.all(["2", "1", null].map((viewer) => avatarTypeFor(server, viewer)));
  expect(types).toEqual(["image/png", "image/webp", "image/webp"]);
});

test("it does not take a visitor with no login for the owner of an upload that has none", async () => {
  expect(await avatarTypeFor(await startWithAvatar(withViewers), null)).toBe("image/webp");
});
