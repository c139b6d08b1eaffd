import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import Database from "better-sqlite3";
import sharp from "sharp";
import { expect, test } from "vitest";
import { newUploadId } from "../../src/uploads/upload.js";
import { copyOf } from "../maintenance/backups.js";
import { sha256 } from "../support/api.js";
import { pathOf, startService } from "../support/service.js";
import { expectedIn, expectSameAndWorking, releases, stores } from "./stored.js";

test.each(releases)("the store that release %s wrote opens, reads the same, and works", async (release) => {
  const expected = expectedIn(join(stores, release));
  const server = await startService({ dataDir: copyOf(join(stores, release, "data")), clock: () => expected.now });
  const kept = await expectSameAndWorking(server, expected, { dataDir: server.dataDir });
  expect(server.disk().files).toEqual(kept);
});

/** The first release's store, with more claimed files added as that release wrote them. */
function firstStoreWith(files) {
  const dataDir = copyOf(join(stores, "1.0.0", "data"));
  const database = new Database(join(dataDir, "catalog.sqlite"));
  const insert = database.prepare(`insert into uploads
    (id, state, size, created_at, claimed_at, claim_seq, record, slot, policy, form_field, filename, content_type, sha256, fields)
    values (?, 'claimed', ?, ?, 1, ?, 'old', 'default', 'default', 'file', 'old', ?, ?, ?)`);
  const ids = files.map(({ content = "x", type = "text/plain", fields = [], at = 1 }, index) => {
    const id = newUploadId();
    mkdirSync(dirname(pathOf(dataDir, id)), { recursive: true });
    writeFileSync(pathOf(dataDir, id), content);
    insert.run(id, Buffer.byteLength(content), at, 100 + index, type, sha256(content), JSON.stringify(fields));
    return id;
  });
  database.close();
  return { dataDir, ids };
}

test("rows of the first release keep their fields, and those of one request come to share them", async () => {
  const [note, other] = ["é\0\ud800", "other"].map((value) => [{ name: "note", value }]);
  const files = [{ fields: note }, { fields: note }, { fields: other }, { fields: note, at: 2 }, {}];
  const { dataDir, ids } = firstStoreWith(files);
  const server = await startService({ dataDir });
  const fieldsOf = async (id) => (await server.json(`/uploads/${id}`)).body.fields;
  expect(await Promise.all(ids.map(fieldsOf))).toEqual([note, note, other, note, []]);
  const { catalog, janitor } = server.service;
  const forms = (await catalog.get(ids)).map(({ form }) => form?.id);
  expect(new Set(forms).size).toBe(4);

  const remove = (ids) => catalog.markDeleted({ ids, pendingOnly: false }).then(() => janitor.runOnce());
  await remove([forms[0]]);
  expect(await fieldsOf(ids.find((id) => id !== forms[0]))).toEqual(note);
  await remove(ids);
  expect(await catalog.fields(forms.filter(Boolean))).toEqual(new Map());
});

test("an image of the first release is measured when it is first read, and only then", async () => {
  const pixels = sharp({ create: { width: 30, height: 20, channels: 3, background: "teal" } });
  const content = await pixels.withMetadata({ orientation: 8 }).jpeg().toBuffer();
  const { dataDir, ids } = firstStoreWith(
    [content, content.subarray(0, 9)].map((content) => ({ content, type: "image/jpeg" })),
  );
  const server = await startService({ dataDir });
  const images = async () =>
    (await server.graphql('{ uploads(filter: { record: "old" }) { nodes { image { width height } } } }')).data.uploads
      .nodes;
  const [here, away] = [pathOf(dataDir, ids[0]), join(dataDir, "away")];

  renameSync(here, away);
  expect(await images()).toEqual([{ image: null }, { image: null }]);
  renameSync(away, here);
  const measured = [{ image: { width: 20, height: 30 } }, { image: null }];
  expect(await images()).toEqual(measured);
  renameSync(here, away);
  expect(await images()).toEqual(measured);
});

test("text of the first release is served with its charset, where that is certain", async () => {
  const { dataDir, ids } = firstStoreWith([{ content: "déjà vu" }, { content: Buffer.from("déjà vu", "latin1") }]);
  const server = await startService({ dataDir });
  const typeOf = async (id) => (await server.request(`/uploads/${id}/content?inline=true`)).headers.get("content-type");
  expect(await Promise.all(ids.map(typeOf))).toEqual(["text/plain; charset=utf-8", "text/plain"]);
});
