import { randomBytes } from "node:crypto";
import { request } from "node:http";
import { setTimeout } from "node:timers/promises";
import { Upload } from "tus-js-client";
import { expect } from "vitest";
import { formOf, sha256 } from "../../support/api.js";
import { png } from "../../support/forms.js";

export const post = (server, ...entries) => server.json("/files/uploads", { method: "POST", body: formOf(...entries) });

const bytesOf = async (response) => Buffer.from(await response.arrayBuffer());

/** Uses every method and kind of body under /files. A framework that parses, cuts or hides one fails here. */
export async function expectEveryRoute(server) {
  const large = randomBytes(12_000_000);
  const form = await post(server, ["note", "hi"], ["file", large, "large.bin"]);
  expect(form).toMatchObject({ status: 201, body: { uploads: [{ sha256: sha256(large) }] } });
  const path = `/files/uploads/${form.body.uploads[0].id}`;
  expect(sha256(await bytesOf(await server.request(`${path}/content`)))).toBe(sha256(large));
  const range = await server.request(`${path}/content`, { headers: { range: "bytes=5-9" } });
  expect([range.status, await bytesOf(range)]).toEqual([206, large.subarray(5, 10)]);
  const head = await server.request(`${path}/content`, { method: "HEAD" });
  expect(head.headers.get("etag")).toBe(`"${sha256(large)}"`);
  expect((await server.request(path, { method: "DELETE" })).status).toBe(204);

  const json = { method: "PUT", headers: { "content-type": "application/json" }, body: '{ "a":  1 }' };
  const raw = await server.json("/files/uploads/raw?filename=a.json", json);
  expect(raw).toMatchObject({ status: 201, body: { uploads: [{ sha256: sha256(json.body) }] } });

  const query = `{ upload(id: "${raw.body.uploads[0].id}") { url } }`;
  const { body } = await server.json("/files/graphql", { ...json, method: "POST", body: JSON.stringify({ query }) });
  expect(await (await server.as(undefined).request(body.data.upload.url)).text()).toBe(json.body);

  expect((await server.request("/files/uploads/tus", { method: "OPTIONS" })).headers.get("tus-version")).toBe("1.0.0");
  const id = await sendByTus(server, png(300_000));
  const thumbnail = await server.request(`/files/uploads/${id}/content?variant=thumbnail`);
  expect([thumbnail.status, thumbnail.headers.get("content-type")]).toEqual([200, "image/webp"]);

  const refused = await post(server.as(undefined), ["file", large, "large.bin"]);
  expect(refused).toMatchObject({ status: 401, body: { code: "UNAUTHENTICATED" } });
  expect(await (await server.request("/files/assets/web/page/main.js")).text()).toContain("import ");
}

function sendByTus({ url }, bytes) {
  return new Promise((resolve, reject) => {
    const upload = new Upload(bytes, {
      endpoint: `${url}/files/uploads/tus`,
      headers: { authorization: "Bearer demo-token" },
      metadata: { filename: "red.png" },
      chunkSize: 100_000,
      retryDelays: null,
      onSuccess: () => resolve(upload.url.split("/").at(-1)),
      onError: reject,
    });
    upload.start();
  });
}

/** The environment under which preload.cjs shortens Node's limit on a request. */
export const shortLimit = { FIVE_MINUTES: "1500" };

/** Sends a file for twice that limit. Resolves to the status, or to the code of the connection's error. */
export async function sendSlowly({ url }) {
  const headers = { authorization: "Bearer demo-token" };
  const sending = request(`${url}/files/uploads/raw?filename=slow.txt`, { method: "PUT", headers, agent: false });
  const outcome = new Promise((resolve) => {
    sending.on("response", (response) => resolve(response.resume().statusCode));
    sending.on("error", (error) => resolve(error.code));
  });
  for (let piece = 0; piece < 10; piece++) {
    sending.write("slowly ");
    await setTimeout(300);
  }
  sending.end();
  return outcome;
}
