import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ApolloClient, gql, InMemoryCache } from "@apollo/client";
import UploadHttpLink from "apollo-upload-client/UploadHttpLink.mjs";
import { expect, test } from "vitest";
import { sha256 } from "../support/api.js";
import { png } from "../support/forms.js";
import { onDisk } from "../support/service.js";
import { recipe, serve } from "./support/run.js";

const picture = png(2_000_000);
const start = (name) => serve(`node ${recipe(`graphql-upload/${name}`)}`);

/** The same client for every server. */
async function save({ url }, selection, token = "demo-token") {
  const headers = { "apollo-require-preflight": "true", authorization: `Bearer ${token}` };
  const link = new UploadHttpLink({ uri: `${url}/graphql`, headers });
  const { data } = await new ApolloClient({ link, cache: new InMemoryCache() }).mutate({
    mutation: gql(`mutation ($file: Upload!) { save(file: $file) { ${selection} } }`),
    variables: { file: new File([picture], "red.png", { type: "image/png" }) },
  });
  return data.save;
}

test.each(["before.js", "after.js", "yoga.js"])("one client and one resolver work with %s", async (name) => {
  const server = await start(name);
  const saved = await save(server, "path filename mimetype");
  expect(saved).toMatchObject({ filename: "red.png", mimetype: "image/png" });
  expect(sha256(readFileSync(join(server.cwd, saved.path)))).toBe(sha256(picture));
  expect(server.output.stderr).toBe("");
});

test("a resolver that claims keeps the file, and its link serves it", async () => {
  const server = await start("claiming.js");
  const { id, url, image } = await save(server, "id url image { width }");
  expect(image.width).toBe(200);
  expect(sha256(Buffer.from(await (await server.as(undefined).request(url)).arrayBuffer()))).toBe(sha256(picture));
  expect(onDisk(join(server.cwd, "data")).files).toEqual([id]);
});

test.each(["after.js", "yoga.js"])("in %s, a refusal reaches the client as a GraphQL error", async (name) => {
  const refusal = save(await start(name), "path", "another-token");
  await expect(refusal).rejects.toMatchObject({ errors: [{ extensions: { code: "UNAUTHENTICATED" } }] });
});
