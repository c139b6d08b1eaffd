import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { api, formOf } from "../support/api.js";
import { printedUrl } from "../support/cli.js";
import { png } from "../support/forms.js";
import { apiKey, startService } from "../support/service.js";
import { snippetsIn, startProject } from "../support/snippets.js";

const library = snippetsIn("reference/library.md", "js");

/** Runs main.js to its end, and resolves to the JSON that it printed last. */
async function run(files, env) {
  const { code, stdout, stderr } = await startProject(files, { env }).exited;
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout.trim().split("\n").at(-1));
}

test("the README's resolver replaces an avatar, and claims no other user's file", async () => {
  const outcome = await run({
    "resolver.js": snippetsIn("../README.md", "js")[0],
    "claimcheck.js": `
      import { createClaimcheck } from "claimcheck";
      const picture = { fields: { file: { kind: "file", accept: ["image/*"] } } };
      export const claimcheck = await createClaimcheck({ open: true, policies: { picture } });`,
    "me.png": png(),
    "main.js": `
      import { readFileSync } from "node:fs";
      import { claimcheck } from "./claimcheck.js";
      import { setAvatar } from "./resolver.js";
      const stage = (filename, owner) =>
        claimcheck.uploads.stage(readFileSync("me.png"), { filename, owner, policy: "picture" });
      const set = ({ id }) => setAvatar(null, { id }, { userId: "42" });
      await set(await stage("old.png", "42"));
      const avatar = await set(await stage("new.png", "42"));
      const stolen = await set(await stage("theirs.png", "7")).catch(({ code }) => code);
      const [held] = await claimcheck.uploads.listMany(["user:42"], { slot: "avatar" });
      console.log(JSON.stringify({ avatar, stolen, held }));
      await claimcheck.close();`,
  });
  const avatar = { filename: "new.png", status: "CLAIMED" };
  expect(outcome).toMatchObject({ avatar, stolen: "NOT_FOUND", held: [avatar] });
});

test("the library's server takes uploads from its own users alone", async () => {
  const started = startProject({
    "your-login.js": 'export const findUser = (header) => (header === "Bearer secret" ? { id: "42" } : undefined);',
    "main.js": library[0].replace(
      "listen(4000)",
      `listen(0, "127.0.0.1", function () { console.log("http://127.0.0.1:" + this.address().port); })`,
    ),
  });
  const url = await printedUrl(started);
  const upload = (key) =>
    api(url, key).json("/files/uploads", { method: "POST", body: formOf(["file", "x", "a.txt"]) });
  expect(await upload("secret")).toMatchObject({ status: 201, body: { uploads: [{ filename: "a.txt" }] } });
  expect(await upload("wrong")).toMatchObject({ status: 401 });
});

test("the library's inspect hook refuses what the scanner finds", async () => {
  const files = {
    "your-scanner.js": `
      import { text } from "node:stream/consumers";
      export const scan = async (stream) => (await text(stream)) === "bad";`,
    "main.js": `${library[1]}
      const stage = (text) => claimcheck.uploads.stage(Buffer.from(text), { filename: "a.txt" });
      console.log(JSON.stringify([await stage("good"), await stage("bad").catch(({ message }) => message)]));
      await claimcheck.close();`,
  };
  expect(await run(files, { API_KEY: apiKey })).toMatchObject([{ size: 4 }, expect.stringMatching(/holds a virus/)]);
});

test("the library's own reading of a form stages each file compressed", async () => {
  const { filename, bytes } = await run({
    "main.js": `${library[2]}
      import { buffer } from "node:stream/consumers";
      import { createClaimcheck } from "claimcheck";
      const claimcheck = await createClaimcheck({ open: true });
      const body = new FormData();
      body.append("note", "hi");
      body.append("file", new Blob(["alpha"]), "a.txt");
      await stageCompressed(claimcheck, new Request("http://localhost", { method: "POST", body }));
      const [{ id, filename }] = (await claimcheck.uploads.list({})).uploads;
      console.log(JSON.stringify({ filename, bytes: await buffer(await claimcheck.uploads.open(id)) }));
      await claimcheck.close();`,
  });
  expect([filename, String(gunzipSync(Buffer.from(bytes)))]).toEqual(["a.txt.gz", "alpha"]);
});

test("the client's snippets for a backend upload a file from disk, and claim it", async () => {
  const server = await startService({ apiKey });
  const [, claim, send] = snippetsIn("reference/client.md", "js");
  const files = {
    "a.txt": "alpha",
    "main.js": `${claim.replace("https://files.example.com", server.url)}${send}
      const { uploads } = await sendFile(client, "./a.txt", "42");
      console.log(JSON.stringify(await claimPhotos([uploads[0].id], "42")));`,
  };
  expect(await run(files, { CLAIMCHECK_API_KEY: apiKey })).toMatchObject({
    uploads: [{ filename: "a.txt", size: 5, record: "user:42", slot: "photos" }],
  });
});
