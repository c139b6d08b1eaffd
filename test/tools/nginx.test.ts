import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { formOf } from "../support/api.js";
import { png } from "../support/forms.js";
import { withNginx } from "../support/nginx.js";
import { fileHead, formEnd, openRequest } from "../support/raw.js";
import { apiKey } from "../support/service.js";
import { snippetsIn } from "../support/snippets.js";
import { expectWhole, sendWithClient } from "../support/tus.js";
import { deleteUploads } from "../support/workload.js";

function behindNginx(settings, edit = (location) => location) {
  const location = readFileSync(new URL("../../examples/nginx.conf", import.meta.url), "utf8");
  return withNginx(settings, "/files", (address) => `server { listen ${address}; ${edit(location)} }`);
}

test.each([true, false])("an upload reaches storage while it is still being sent (chunked: %s)", async (chunked) => {
  const { server, proxy } = await behindNginx({ apiKey });
  const start = `${fileHead()}${"x".repeat(3_000_000)}`;
  const headers = chunked ? {} : { "content-length": start.length + formEnd.length };
  const request = await openRequest(proxy.url, {
    path: `/files/uploads?ticket=${await server.ticket({ owner: "o" })}`,
    headers,
  });
  await request.send(start);
  await expect.poll(() => server.disk().incoming).toHaveLength(1);
  const [{ id }] = (await request.finish()).body.uploads;
  const { url } = (await server.graphql(`{ upload(id: "${id}") { url } }`)).data.upload;
  expect(url).toContain(`${proxy.url}/files/`);
  expect(await (await fetch(url)).text()).toHaveLength(3_000_000);
});

test("Claimcheck's refusal gets through to a client that is still sending", async () => {
  const { proxy } = await behindNginx({ apiKey, maxFileSize: "2MiB" });
  const { body } = await proxy
    .as(apiKey)
    .json("/files/uploads", { method: "POST", body: formOf(["f", Buffer.alloc(100e6), "f"]) });
  expect(body.code).toBe("FILE_TOO_LARGE");
});

test("a server left in open mode refuses what comes through the proxy", async () => {
  expect((await (await behindNginx({})).proxy.json("/files/metrics")).body.code).toBe("FORBIDDEN");
});

test.each(["on", "off"])(
  "a resumable upload passes a 5 MB limit that stops a form (buffering: %s)",
  async (buffering) => {
    const { server, proxy } = await behindNginx({ apiKey }, (location) =>
      location
        .replace("max_body_size 0", "max_body_size 5m")
        .replace("request_buffering off", `request_buffering ${buffering}`),
    );
    const query = `?ticket=${await server.ticket({ owner: "o" })}`;
    const bytes = randomBytes(23_000_000);
    const form = await openRequest(proxy.url, {
      path: `/files/uploads${query}`,
      headers: { "content-length": bytes.length },
    });
    expect((await form.response).status).toBe(413);

    const { id, url } = await sendWithClient(`${proxy.url}/files/uploads/tus${query}`, bytes, { chunkSize: 5_000_000 });
    expect(url).toContain(`${proxy.url}/files/uploads/tus/`);
    expect(await expectWhole(server, id, bytes)).toMatchObject({ owner: "o" });
  },
);

test("the guide's cache serves a permanent link without us, and keeps nothing else", async () => {
  const [[config], [query]] = ["nginx", "graphql"].map((language) => snippetsIn("guide/showing-files.md", language));
  const variants = { card: { width: 64 } };
  const { server } = await withNginx({ apiKey, variants }, "", (address) => config.replace("8080", address));
  const { id } = await server.upload(png(), { filename: "me.png" });
  const { thumbnail, card, original } = (await server.graphql(query, { id })).data.upload;
  const statusOf = (link) => fetch(link).then((response) => response.arrayBuffer().then(() => response.status));
  const asked = () => server.logs.filter(({ path }) => path?.includes("/content")).length;

  expect(await statusOf(thumbnail)).toBe(404);
  await server.claim({ ids: [id], record: "r" });
  for (const link of [thumbnail, thumbnail, card, card, original, original]) expect(await statusOf(link)).toBe(200);
  expect(asked()).toBe(6);
  expect(await statusOf(thumbnail.replace(/&variant=.*(?=&signature)/, ""))).toBe(401);

  await deleteUploads(server, [id]);
  expect(await Promise.all([thumbnail, card, original].map(statusOf))).toEqual([200, 404, 404]);
});
