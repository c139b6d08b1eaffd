import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { expect, test } from "vitest";
import { formOf, sha256 } from "../support/api.js";
import { emptyDisk, png } from "../support/forms.js";
import { faults, serve } from "../support/proxy.js";
import { manualClock, startService } from "../support/service.js";
import { begin, expectWhole } from "../support/tus.js";

/** A hook that reads its form with Node's own parser, keeps it in `calls`, and then lets `answer` reply. */
async function startHook(answer = (response) => response.writeHead(204).end()) {
  const hook = { calls: [], answer };
  hook.url = await serve(async (request, response) => {
    const { method, url, headers } = request;
    const form = await new Response(Readable.toWeb(request), { headers }).formData();
    hook.calls.push({ method, url, headers, upload: JSON.parse(form.get("upload")), file: form.get("file") });
    hook.answer(response);
  });
  return hook;
}

const post = async (server, content = "x") => (await server.post(formOf(["file", content, "a.txt"]))).body;

test("the hook is sent its key and the upload, and no bytes unless it asks", async () => {
  const hook = await startHook();
  const server = await startService({ inspectUrl: `${hook.url}/inspect?v=1`, inspectKey: "secret" });
  const { body } = await server.post(formOf(["photo", png(), "rød.png"], ["note", "später"]), "?owner=ann");
  const { id } = body.uploads[0];
  expect(hook.calls).toMatchObject([
    {
      method: "POST",
      url: "/inspect?v=1",
      headers: { authorization: "Bearer secret", "content-length": expect.any(String) },
      file: null,
      upload: {
        id,
        formField: "photo",
        filename: "rød.png",
        contentType: "image/png",
        size: png().length,
        sha256: sha256(png()),
        image: { width: 200, height: 200 },
        fields: [{ name: "note", value: "später" }],
        owner: "ann",
        policy: "default",
      },
    },
  ]);
});

test.each([
  ["empty.txt", Buffer.alloc(0)],
  ['a"; name="upload.bin', Buffer.from("\r\n--\r\n")],
  ["写真 🙂.bin", randomBytes(3_000_000)],
])("with inspectContent it is sent the bytes of %s", async (filename, body) => {
  const hook = await startHook();
  const server = await startService({ inspectUrl: hook.url, inspectContent: true });
  const reply = await server.json(`/uploads/raw?filename=${encodeURIComponent(filename)}`, { method: "PUT", body });
  const [{ file, headers }] = hook.calls;
  expect(headers.authorization).toBeUndefined();
  expect(file.name).toBe(filename);
  expect(sha256(await file.bytes())).toBe(sha256(body));
  await expectWhole(server, reply.body.uploads[0].id, body);
});

test.each([
  ["Trop flou, désolé.\r\n", "was rejected: Trop flou, désolé."],
  ["", "was rejected."],
  ["one\ntwo\u001b[2J", "was rejected: one two\\u001b[2J."],
  ["€".repeat(1_000_000), `was rejected: ${"€".repeat(333)}.`],
])("a 422 refuses the file with its text, case %#", async (text, message) => {
  const hook = await startHook((response) => response.writeHead(422).end(text));
  const server = await startService({ inspectUrl: hook.url });
  expect(await post(server)).toMatchObject({ code: "REJECTED", error: `The file "a.txt" in field "file" ${message}` });
  expect(server.disk()).toEqual(emptyDisk);
});

test("a verdict counts even if the hook has read none of the bytes", async () => {
  const inspectUrl = await serve((_, response) => response.writeHead(422).end("no"));
  const server = await startService({ inspectUrl, inspectContent: true });
  expect((await post(server, Buffer.alloc(20_000_000))).code).toBe("REJECTED");
});

test.each([
  ["a 500", faults.answer(500, "at /srv/secret.py"), "status 500"],
  ["a 401", faults.answer(401, ""), "status 401"],
  ["a broken connection", faults.cut, "broke off"],
  ["no HTTP", (request) => request.socket.end("hello\r\n\r\n"), "broke off"],
  ["silence", () => {}, "no answer within 0.3s", "300ms"],
  ["a refusal that never ends", (_, response) => response.writeHead(422).write("no"), "no answer within", "300ms"],
])("%s fails closed, and shows in health", async (_, handler, problem, inspectTimeout = "30s") => {
  const inspectUrl = await serve(handler);
  const server = await startService({ inspectUrl, inspectTimeout });
  const refusal = await post(server);
  expect(refusal).toMatchObject({ code: "UNAVAILABLE", error: expect.stringContaining(problem) });
  expect(refusal.error).not.toMatch(/127\.0\.0\.1|secret/);
  expect(server.disk()).toEqual(emptyDisk);
  expect(await server.json("/health")).toMatchObject({
    status: 200,
    body: { status: "degraded", checks: { scanner: { status: "degraded", reason: refusal.error } } },
  });
});

test.each([302, 307])("a %i is not followed", async (status) => {
  const elsewhere = await startHook();
  const server = await startService({
    inspectUrl: await serve(faults.answer(status, "", { location: elsewhere.url })),
  });
  expect((await post(server)).code).toBe("UNAVAILABLE");
  expect(elsewhere.calls).toEqual([]);
});

test("a resumable upload outlasts a failing hook, and health recovers with the next verdict", async () => {
  const hook = await startHook((response) => response.writeHead(502).end());
  const server = await startService({ inspectUrl: hook.url, inspectContent: true });
  const upload = await begin(server, 5);
  expect((await upload.patch(0, "hello")).body.code).toBe("UNAVAILABLE");
  expect((await server.claim({ ids: [upload.id], record: "r" })).code).toBe("INCOMPLETE");
  expect((await server.download(upload.id)).status).not.toBe(200);
  hook.answer = (response) => response.end();
  expect(await upload.head()).toMatchObject({ status: 200, offset: 5 });
  await expectWhole(server, upload.id, "hello");
  expect(await hook.calls.at(-1).file.text()).toBe("hello");
  expect((await server.json("/health")).body.checks.scanner).toEqual({ status: "ok" });
});

test("health sends the hook no request, and forgets a failure after a minute", async () => {
  const [hook, clock] = [await startHook((response) => response.writeHead(500).end()), manualClock()];
  const server = await startService({ inspectUrl: hook.url, clock });
  await post(server);
  clock.advance(60_000);
  expect((await server.json("/health")).body.checks.scanner).toEqual({ status: "ok" });
  expect(hook.calls).toHaveLength(1);
});

test("the library's own hook sees only what the URL has accepted", async () => {
  const [hook, seen] = [await startHook(), []];
  const server = await startService({ inspectUrl: hook.url, inspect: ({ size }) => seen.push(size) && "mine" });
  expect((await post(server, "1")).error).toContain("rejected: mine");
  hook.answer = (response) => response.writeHead(422).end("theirs");
  expect((await post(server, "22")).error).toContain("rejected: theirs");
  expect(seen).toEqual([1]);
});
