import { randomBytes } from "node:crypto";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { png } from "../support/forms.js";
import { startService } from "../support/service.js";
import { snippetsIn } from "../support/snippets.js";
import { expectWhole, idsWithPieces, recordedOffset } from "../support/tus.js";
import { throttle, useBrowser } from "./support/browser.js";
import { picked } from "./support/samples.js";
import { addSnippet, bundled, openSite, openSiteWithTicket } from "./support/site.js";

const newPage = useBrowser();

/** Uppy's Tus plugin with only its endpoint set, on a page of another origin. */
async function openUppy(settings) {
  const page = await newPage();
  const { server, token } = await openSiteWithTicket(page, settings);
  await page.addScriptTag({ content: await bundled(fileURLToPath(new URL("large-files-script.js", import.meta.url))) });
  const upload = async (files) => {
    await page.setInputFiles("#picker", files);
    return page.evaluate((url) => window.uploadWithTus(url), `${server.url}/uploads/tus?ticket=${token}`);
  };
  return { page, server, upload };
}

test("Uppy's Tus plugin passes a strict policy, and the backend claims the IDs in its URLs", async () => {
  const policies = { default: { unknownFields: "reject", fields: { doc: { kind: "file" } } } };
  const { server, upload } = await openUppy({ policies });
  const { ids, errors } = await upload([picked('résumé "1".png', png()), picked("empty.txt", "")]);
  expect(errors).toEqual([]);
  expect(await expectWhole(server, ids[0], png())).toMatchObject({
    filename: 'résumé "1".png',
    formField: "doc",
    fields: [],
  });
  await expectWhole(server, ids[1], "");
  expect((await server.claim({ ids, record: "r", owner: "u1" })).uploads).toHaveLength(2);
});

test("it pauses, and resumes where it was", async () => {
  const { page, server, upload } = await openUppy();
  const bytes = randomBytes(6_000_000);
  const unthrottle = await throttle(page, 200_000);
  const uploading = upload(picked("video.bin", bytes));
  await expect.poll(() => idsWithPieces(server)).toHaveLength(1);
  const [id] = await idsWithPieces(server);
  await expect.poll(() => recordedOffset(server, id)).toBeGreaterThan(0);
  await page.evaluate(() => window.uppy.pauseAll());
  await unthrottle();
  const patch = page.waitForRequest((request) => request.method() === "PATCH");
  await page.evaluate(() => window.uppy.resumeAll());
  expect(Number((await patch).headers()["upload-offset"])).toBeGreaterThan(0);
  expect(await uploading).toEqual({ ids: [id], errors: [] });
  await expectWhole(server, id, bytes);
});

test.each([
  [{ inspect: () => "it is infected" }, /it is infected/],
  [{ policies: { default: { fields: { a: { kind: "file", accept: ["image/*"] } } } } }, /only image\/\* is accepted/],
])("it reports a refusal, with its reason (%#)", async (settings, reason) => {
  const { upload } = await openUppy(settings);
  const file = picked("a.pdf", Buffer.concat([Buffer.from("%PDF-1.7\n"), Buffer.alloc(20_000_000)]));
  expect(await upload(file)).toEqual({ ids: [], errors: [expect.stringMatching(reason)] });
});

test("fetch sends a File as the body, but a page on another site cannot do so with the visitor's cookies", async () => {
  const [own, foreign] = [await newPage(), await newPage()];
  // As if every request carried the visitor's cookie.
  const server = await startService({ authenticate: () => ({ owner: "u1" }), corsOrigins: [await openSite(own)] });
  await openSite(foreign);
  const send = (page, mode) =>
    page.evaluate(
      ([url, mode]) =>
        fetch(url, { method: "POST", body: new File(["hi"], "a"), credentials: "include", mode }).then((r) => r.text()),
      [`${server.url}/uploads/raw?filename=a.txt`, mode],
    );
  await send(foreign, "no-cors");
  expect(server.logs).toContainEqual(expect.objectContaining({ path: "/uploads/raw", code: "FORBIDDEN" }));
  const { uploads } = JSON.parse(await send(own, "cors"));
  expect(server.disk().files).toEqual([uploads[0].id]);
});

const resuming = [
  [0, "tus-js-client", (file, ticket) => window.guide.send(file, ticket)],
  [
    1,
    "Uppy",
    (file, ticket) =>
      new Promise((resolve) => {
        const uppy = window.guide.createUppy(ticket, resolve);
        uppy.addFile(file);
        uppy.upload();
      }),
  ],
];

test.each([...resuming, [2, "fetch", (file, ticket) => window.guide.send(file, ticket)]])(
  "snippet %i of the guide sends a file with %s",
  async (index, _, send) => {
    const page = await newPage();
    const { server, token } = await openSiteWithTicket(page);
    await addSnippet(page, server, snippetsIn("guide/large-files.md", "js")[index]);
    const id = await page.evaluate(`(${send})(new File(["moving pictures"], "video.txt"), "${token}")`);
    expect(await expectWhole(server, id, "moving pictures")).toMatchObject({ filename: "video.txt", owner: "u1" });
  },
);

test.each(resuming)("snippet %i resumes with %s after a reload, with a fresh ticket", async (index, _, send) => {
  const page = await newPage();
  const { server, token } = await openSiteWithTicket(page);
  const sendVideo = async (ticket) => {
    await addSnippet(page, server, snippetsIn("guide/large-files.md", "js")[index]);
    return page.evaluate(`(${send})(new File([new Uint8Array(6e6)], "video.bin", { lastModified: 1 }), "${ticket}")`);
  };
  const unthrottle = await throttle(page, 200_000);
  const broken = sendVideo(token).catch(() => "broken");
  await expect.poll(() => idsWithPieces(server)).toHaveLength(1);
  const [id] = await idsWithPieces(server);
  await expect.poll(() => recordedOffset(server, id)).toBeGreaterThan(0);
  await page.reload();
  await unthrottle();

  const fresh = await server.ticket({ owner: "u1", expiresIn: 1234 });
  expect(fresh).not.toBe(token);
  expect([await broken, await sendVideo(fresh)]).toEqual(["broken", id]);
  await expectWhole(server, id, Buffer.alloc(6e6));
});
