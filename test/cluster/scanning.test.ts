import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { expect, test } from "vitest";
import { sha256 } from "../support/api.js";
import { serve } from "../support/proxy.js";
import { startService } from "../support/service.js";
import { begin, expectWhole } from "../support/tus.js";
import { inBucket, newDatabase, newPrefix } from "./place.js";

test.each([100, 9_000_000])("on S3, %i bytes outlast the hook's outage only if they are resumable", async (size) => {
  const [body, s3, seen] = [randomBytes(size), newPrefix(), []];
  let status = 503;
  const inspectUrl = await serve(async (request, response) => {
    const form = await new Response(Readable.toWeb(request), { headers: request.headers }).formData();
    seen.push([JSON.parse(form.get("upload")).tenant, sha256(await form.get("file").bytes())]);
    response.writeHead(status).end();
  });
  const server = await startService({ s3, databaseUrl: await newDatabase(), inspectUrl, inspectContent: true });
  const query = "?tenant=acme";

  expect((await server.json(`/uploads/raw${query}`, { method: "PUT", body })).body.code).toBe("UNAVAILABLE");
  expect(await inBucket(s3)).toEqual({ files: [], incoming: [] });
  const upload = await begin(server, size, { query });
  expect((await upload.patch(0, body)).body.code).toBe("UNAVAILABLE");
  status = 200;
  expect(await upload.head()).toMatchObject({ status: 200, offset: size });
  await expectWhole(server, upload.id, body);
  expect(seen).toEqual(Array(3).fill(["acme", sha256(body)]));
});
