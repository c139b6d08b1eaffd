import { randomBytes } from "node:crypto";
import { mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "rolldown";
import { expect, test } from "vitest";
import { throttle, useBrowser } from "../browser/support/browser.js";
import { api } from "../support/api.js";
import { printedUrl } from "../support/cli.js";
import { png } from "../support/forms.js";
import { snippetsOf } from "../support/snippets.js";
import { recipe, root, run, start } from "./support/run.js";

const newPage = useBrowser();

const claimcheck = `
  import { createClaimcheck } from "claimcheck";
  export const userIdOf = (request) => /user=(\\w+)/.exec(request.headers.get("cookie"))?.[1];
  export const claimcheck = await createClaimcheck({
    basePath: "/files",
    keepDeleted: "1d",
    policies: { picture: { fields: { file: { kind: "file", accept: ["image/*"] } } } },
    authenticate: (request) => (userIdOf(request) ? { owner: userIdOf(request) } : null),
  });
  export const { uploads } = claimcheck;`;

/** A folder beside the frameworks, with the snippets of a guide and these further files. */
function project(guide, files) {
  const cwd = mkdtempSync(recipe("guide-"));
  const snippets = snippetsOf(readFileSync(join(root, "docs/guide", guide), "utf8")).map(({ file, text }) => [
    file,
    text,
  ]);
  for (const [name, text] of [...snippets, ...Object.entries({ "claimcheck.js": claimcheck, ...files })]) {
    writeFileSync(join(cwd, name), text);
  }
  return cwd;
}

/** Serves the project's page.js, bundled, to a browser that is logged in. `routes` adds to the Hono app. */
async function visit(cwd, html, routes = "") {
  await build({ cwd, input: "page.js", platform: "browser", external: /^node:/, output: { dir: join(cwd, "built") } });
  const server = `
    import { serve } from "@hono/node-server";
    import { serveStatic } from "@hono/node-server/serve-static";
    import { Hono } from "hono";
    import { claimcheck } from "./claimcheck.js";
    const app = new Hono().route("/files", claimcheck.app);
    ${routes}
    app.get("/", (c) => c.html(${JSON.stringify(`<!doctype html>${html}<script type="module" src="/page.js"></script>`)}));
    app.get("/tinymce/*", serveStatic({ root: "../node_modules" })).get("/*", serveStatic({ root: "built" }));
    serve({ fetch: app.fetch, hostname: "127.0.0.1", port: 0 }, ({ port }) => console.log("http://127.0.0.1:" + port));`;
  writeFileSync(join(cwd, "server.js"), server);
  const [url, page] = [await printedUrl(start("node server.js", { cwd })), await newPage()];
  await page.context().addCookies([{ name: "user", value: "ann", url }]);
  await page.goto(url);
  return { page, stranger: api(url) };
}

test("a picture in TinyMCE lasts from the paste, through publishing and a later edit, to an undo after saving", async () => {
  const cwd = project("rich-text.md", {
    "your-posts.js": `
      let stored = "";
      export const [mayEdit, loadPost, storePost] = [() => true, () => stored, (_, html) => (stored = html)];`,
    "page.js": 'import { save } from "./editor.js"; globalThis.save = save;',
  });
  const html = '<textarea></textarea><script src="/tinymce/tinymce.min.js"></script>';
  const { page, stranger } = await visit(cwd, html, 'app.route("/", (await import("./posts.js")).posts);');
  await page.waitForFunction(() => globalThis.save);
  const body = page.frameLocator("iframe").locator("body");
  const shown = () =>
    body.locator("img").evaluateAll((all) => all.map((image) => [image.getAttribute("src"), image.naturalWidth]));
  const paste = async (count) => {
    await body.click();
    await page.keyboard.press("Control+End");
    await body.evaluate(
      (element, bytes) => {
        const clipboardData = new DataTransfer();
        clipboardData.items.add(new File([new Uint8Array(bytes)], "pasted.png", { type: "image/png" }));
        element.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
      },
      [...png(1000 * count)],
    );
    await expect.poll(shown).toEqual(Array(count).fill([expect.stringMatching(/^\/pictures\/\w{34}$/), 200]));
    return (await shown()).at(-1)[0];
  };
  const save = () => page.evaluate(() => globalThis.save(1));
  const statuses = (...paths) => Promise.all(paths.map(async (path) => (await stranger.request(path)).status));

  const first = await paste(1);
  expect(await statuses(first)).toEqual([404]);
  await save();
  const second = await paste(2);
  expect(await statuses(first, second)).toEqual([200, 404]);
  await save();

  await body.locator("img").first().click();
  await page.keyboard.press("Delete");
  await save();
  expect(await statuses(first, second)).toEqual([404, 200]);
  await page.keyboard.press("Control+z");
  await save();
  expect(await statuses(first, second)).toEqual([200, 200]);
});

test("the React hook shows progress, the upload and a refusal", async () => {
  const cwd = project("recipes.md", {
    "page.js": `
      import { createElement as h } from "react";
      import { createRoot } from "react-dom/client";
      import { useUpload } from "./use-upload.js";
      function Picker() {
        const { send, progress, upload, error } = useUpload("picture");
        const input = h("input", { type: "file", onChange: ({ target }) => send(target.files[0]) });
        return h("p", null, input, h("output", null, progress ?? upload?.filename ?? error?.code));
      }
      createRoot(document.querySelector("main")).render(h(Picker));`,
  });
  const { page } = await visit(cwd, "<main></main>");
  const choose = (name, buffer) => page.setInputFiles("input", { name, mimeType: "image/png", buffer });
  const output = () => page.textContent("output");
  const unthrottle = await throttle(page, 300_000);
  await choose("slow.png", png(20_000_000));
  await expect.poll(output).toMatch(/^0\.\d+$/);
  await unthrottle();
  await choose("me.png", png());
  await expect.poll(output).toBe("me.png");
  await choose("fake.png", randomBytes(100));
  await expect.poll(output).toBe("TYPE_NOT_ALLOWED");
});

test("the Pothos schema claims an avatar, and only the user's own", async () => {
  const cwd = project("recipes.md", {
    "me.png": png(),
    "main.js": `
      import { readFileSync } from "node:fs";
      import { graphql } from "graphql";
      import { claimcheck, uploads } from "./claimcheck.js";
      import { schema } from "./pothos.js";
      const { id } = await uploads.stage(readFileSync("me.png"), { filename: "me.png", owner: "ann", policy: "picture" });
      const ask = (userId, source) => graphql({ schema, source, contextValue: { userId } });
      const set = 'mutation { setAvatar(id: "' + id + '") { filename } }';
      console.log(JSON.stringify([await ask("bob", set), await ask("ann", set), await ask("ann", "{ avatar { size url } }")]));
      await claimcheck.close();`,
  });
  expect(JSON.parse((await run("node main.js", { cwd })).stdout)).toMatchObject([
    { errors: [{ extensions: { code: "NOT_FOUND" } }] },
    { data: { setAvatar: { filename: "me.png" } } },
    { data: { avatar: { size: png().length, url: expect.stringMatching(/^\/files\/uploads\/.*me\.png\?/) } } },
  ]);
});

test("the zip holds every file of a record, past the first page, and fails if one is deleted on the way", async () => {
  const cwd = project("recipes.md", {
    "main.js": `
      import { createWriteStream } from "node:fs";
      import { pipeline } from "node:stream/promises";
      import { claimcheck, uploads } from "./claimcheck.js";
      import { zipOf } from "./zip.js";
      const stage = async (_, at) => (await uploads.stage(Buffer.from(String(at).repeat(9000)), { filename: "é.txt" })).id;
      const ids = await Promise.all(Array.from({ length: 51 }, stage));
      await uploads.claim({ ids, record: "r" });
      await pipeline(await zipOf("r"), createWriteStream("all.zip"));
      const cut = await zipOf("r");
      await uploads.delete(ids.slice(-1));
      console.log(await pipeline(cut, createWriteStream("cut.zip")).catch(({ code }) => code));
      await claimcheck.close();`,
    "read.py":
      "import zipfile\nz = zipfile.ZipFile('all.zip')\nprint(z.testzip(), len(z.namelist()), z.read('51 é.txt')[:4])",
  });
  expect((await run("node main.js && python3 read.py", { cwd })).stdout).toBe("NOT_FOUND\nNone 51 b'5050'\n");
});
