import { describe, expect, test } from "vitest";
import { sha256 } from "../support/api.js";
import { png } from "../support/forms.js";
import { apiKey, startService } from "../support/service.js";
import { snippetsIn } from "../support/snippets.js";
import { useBrowser } from "./support/browser.js";
import { largeFile, picked } from "./support/samples.js";
import { addSnippet, openSite, openSiteWithTicket } from "./support/site.js";

const newPage = useBrowser();
const nothing = { files: [], incoming: [] };
const twoFiles = [picked('résumé "1".txt', "alpha"), picked("red.png", png())];
const images = { kind: "file", accept: ["image/*"], maxCount: 2, required: true };

async function send(page, widget, url, files, options = {}) {
  if (widget === "plupload") await page.addScriptTag({ path: "node_modules/plupload/js/plupload.full.min.js" });
  await page.setInputFiles("#picker", files);
  return page.evaluate(([name, ...args]) => window.widgets[name](...args), [widget, url, options]);
}

async function stored(server, ids) {
  const uploads = await Promise.all(ids.map(async (id) => (await server.json(`/uploads/${id}`)).body));
  return uploads.sort((a, b) => a.size - b.size);
}

describe.each([
  { title: "Uppy", widget: "uppy", path: "/uploads", field: "file" },
  { title: "Uppy, bundled", widget: "uppy", path: "/uploads", field: "files", options: { bundle: true } },
  { title: "Dropzone", widget: "dropzone", path: "/uploads", field: "file" },
  {
    title: "Dropzone, bundled",
    widget: "dropzone",
    path: "/uploads",
    field: "file",
    options: { uploadMultiple: true },
  },
  { title: "FilePond", widget: "filepond", path: "/uploads/filepond", field: "filepond" },
  { title: "Plupload", widget: "plupload", path: "/uploads", field: "file" },
])("$title", ({ widget, path, field, options }) => {
  /** The widget on a page of another origin, with a ticket's URL. */
  async function open(settings, policy) {
    const page = await newPage();
    const { server, token } = await openSiteWithTicket(page, settings, policy);
    return { server, upload: (files) => send(page, widget, `${server.url}${path}?ticket=${token}`, files, options) };
  }

  test("uploads from another origin with a ticket, and the backend claims the IDs that it reports", async () => {
    const { server, upload } = await open();
    const { ids, errors } = await upload(twoFiles);
    expect(errors).toEqual([]);
    expect(await stored(server, ids)).toMatchObject([
      { filename: 'résumé "1".txt', sha256: sha256("alpha"), owner: "u1" },
      { filename: "red.png", sha256: sha256(png()), contentType: "image/png" },
    ]);
    expect((await server.claim({ ids, record: "user:1", owner: "u1" })).uploads).toHaveLength(2);
  });

  test("uploads from a loopback page to a server in open mode, with no settings at all", async () => {
    const [page, server] = [await newPage(), await startService()];
    await page.goto((await openSite(page)).replace("app.test", "127.0.0.1"));
    const { ids } = await send(page, widget, server.url + path, twoFiles, options);
    expect(ids).toHaveLength(2);
    expect(ids.sort()).toEqual(server.disk().files);
  });

  test("uploads under a declared policy", async () => {
    const { server, upload } = await open({ policies: { photos: { fields: { [field]: images } } } }, "photos");
    const { ids } = await upload([picked("a.png", png()), picked("b.png", png())]);
    expect(await stored(server, ids)).toMatchObject(Array(2).fill({ policy: "photos", fields: [] }));
  });

  test("reads the 413 for a large file, across origins", async () => {
    const { server, upload } = await open({ maxFileSize: "1MiB" });
    const shown = widget === "filepond" ? /^413 / : /larger than 1 MiB/;
    expect(await upload(largeFile(widget === "uppy" ? 48 : 200))).toEqual({
      ids: [],
      errors: [expect.stringMatching(shown)],
    });
    await expect.poll(server.disk).toEqual(nothing);
  });
});

test.each([
  [0, "Uppy", "#picker", "#picker"],
  [1, "Dropzone", "#widget", ".dz-hidden-input"],
  [2, "FilePond", "#picker", ".filepond--browser"],
  [3, "Plupload", "#widget", ".moxie-shim input"],
])("snippet %i of the guide uploads with %s", async (index, widget, element, picker) => {
  const page = await newPage();
  const { server, ...ticket } = await openSiteWithTicket(page);
  if (widget === "Plupload") await page.addScriptTag({ path: "node_modules/plupload/js/plupload.full.min.js" });
  await addSnippet(page, server, snippetsIn("guide/widgets.md", "js")[index]);
  await page.evaluate(
    ([element, ticket]) => {
      window.ids = [];
      window.guide.attach(document.querySelector(element), ticket, (id) => window.ids.push(id));
    },
    [element, ticket],
  );
  await page.setInputFiles(picker, [picked("a.txt", "alpha"), picked("red.png", png())]);
  await page.waitForFunction(() => window.ids.length === 2);
  expect(await stored(server, await page.evaluate(() => window.ids))).toMatchObject([
    { filename: "a.txt", sha256: sha256("alpha"), owner: "u1" },
    { filename: "red.png", sha256: sha256(png()) },
  ]);
});

test("Uppy's own name and type fields pass a strict policy once allowedMetaFields is off", async () => {
  const page = await newPage();
  const policies = { strict: { unknownFields: "reject", fields: { file: images } } };
  const { uploadUrl } = await openSiteWithTicket(page, { policies }, "strict");
  const files = [picked("a.png", png())];
  const refused = await send(page, "uppy", uploadUrl, files);
  expect(refused.errors).toEqual([expect.stringContaining("UNEXPECTED_FIELD")]);
  expect((await send(page, "uppy", uploadUrl, files, { allowedMetaFields: false })).ids).toHaveLength(1);
});

test("Dropzone's chunks are refused by name, not stored as whole files", async () => {
  const page = await newPage();
  const { server, uploadUrl } = await openSiteWithTicket(page);
  const outcome = await send(page, "dropzone", uploadUrl, largeFile(5), { chunking: true });
  expect(outcome).toEqual({ ids: [], errors: [expect.stringMatching(/"dzuuid" .* Turn chunking off/)] });
  await expect.poll(server.disk).toEqual(nothing);
});

test.each([
  ["numbered chunks", "/uploads", {}],
  ["chunks by offset", "/uploads", { send_chunk_number: false }],
  ["chunks as plain bodies", "/uploads/raw", { multipart: false }],
])("Plupload's %s are refused by name, and a file that fits one chunk is stored", async (_, path, options) => {
  const page = await newPage();
  const { server, token } = await openSiteWithTicket(page);
  const url = `${server.url}${path}?ticket=${token}&filename=a.txt`;
  const files = [picked("large.txt", "x".repeat(2500)), picked("small.txt", "alpha")];
  const { ids, errors } = await send(page, "plupload", url, files, { chunk_size: 1000, ...options });
  expect(errors).toEqual([expect.stringMatching(/as from Plupload.* \/uploads\/tus/)]);
  expect(await stored(server, ids)).toMatchObject([{ sha256: sha256("alpha") }]);
  expect(server.disk()).toEqual({ files: ids, incoming: [] });
});

test.each([
  ["a large file", "x".repeat(2500), {}],
  ["a small file, by force", "x", { chunkForce: true }],
])("FilePond's chunk mode is refused by name for %s", async (_, content, options) => {
  const page = await newPage();
  const { server, token } = await openSiteWithTicket(page, { policies: { p: { fields: { filepond: images } } } }, "p");
  await page.setInputFiles("#picker", picked("a.txt", content));
  const outcome = await page.evaluate(
    ([url, options]) => {
      const process = { onerror: (body) => JSON.parse(body).error };
      return window.widgets.filepond({ url, process }, { chunkUploads: true, chunkSize: 1000, ...options });
    },
    [`${server.url}/uploads/filepond?ticket=${token}`, options],
  );
  expect(outcome).toEqual({ ids: [], errors: [expect.stringMatching(/^400 .*as from FilePond.* \/uploads\/tus/)] });
  expect(server.disk()).toEqual(nothing);
});

test("Dropzone shows why a ticket was refused", async () => {
  const page = await newPage();
  const { uploadUrl } = await openSiteWithTicket(page);
  expect((await send(page, "dropzone", `${uploadUrl}x`, [picked("a.txt")])).errors).toEqual([
    "The ticket is not valid.",
  ]);
});

test("FilePond can show the server's sentence", async () => {
  const page = await newPage();
  const { server, token } = await openSiteWithTicket(page, { maxFileSize: 4 });
  await page.setInputFiles("#picker", picked("a.txt"));
  await page.evaluate((url) => {
    const process = { onerror: (body) => JSON.parse(body).error };
    return window.widgets.filepond({ url, process }, { labelFileProcessingError: (error) => error.body });
  }, `${server.url}/uploads/filepond?ticket=${token}`);
  await expect.poll(() => page.textContent(".filepond--file-status-main")).toMatch(/larger than 4 bytes/);
});

test.each([
  ["a ticket", (token) => `ticket=${token}`],
  ["a public policy", () => "policy=guest"],
])("FilePond's undo button discards the upload, with %s", async (_, query) => {
  const page = await newPage();
  const policies = { guest: { public: true, unknownFields: "reject", fields: { filepond: { kind: "file" } } } };
  const { server, token } = await openSiteWithTicket(page, { policies });
  const { ids } = await send(page, "filepond", `${server.url}/uploads/filepond?${query(token)}`, [picked("a.txt")]);
  expect(server.disk().files).toEqual([ids[0]]);
  await page.addStyleTag({ path: "node_modules/filepond/dist/filepond.css" });
  await page.click(".filepond--action-revert-item-processing");
  await expect.poll(server.disk).toEqual(nothing);
});

test("a page whose origin is not listed cannot upload, even with a ticket", async () => {
  const [page, server] = [await newPage(), await startService({ apiKey })];
  await openSite(page);
  const url = `${server.url}/uploads?ticket=${await server.ticket({ owner: "u1" })}`;
  expect(await send(page, "dropzone", url, [picked("a.txt")])).toEqual({ ids: [], errors: [expect.any(String)] });
  expect(server.logs).toContainEqual(expect.objectContaining({ method: "OPTIONS", code: "FORBIDDEN" }));
  expect(server.disk()).toEqual(nothing);
});
