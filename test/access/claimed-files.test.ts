import { expect, test } from "vitest";
import { png } from "../support/forms.js";
import { apiKey, startService } from "../support/service.js";

const all = 'selection: { record: "r", all: true }';

async function claimed() {
  const server = await startService({ apiKey });
  const { id } = await server.upload(png(), { filename: "old.png" });
  await server.claim({ ids: [id], record: "r" });
  const kinds = 'a: url b: url(kind: CACHEABLE) c: url(kind: PERMANENT) d: url(variant: "thumbnail")';
  const { data } = await server.graphql(`{ upload(id: "${id}") { ${kinds} } }`);
  const open = (headers) => Promise.all(Object.values(data.upload).map((link) => fetch(link, { headers })));
  return { server, id, open };
}

test("no link opens an upload in lost+found, and the backend still downloads it", async () => {
  const { server, id, open } = await claimed();
  const statuses = async () => (await open()).map(({ status }) => status);
  await server.graphql(`mutation { moveUploads(${all}, record: "lost+found") { movedIds } }`);
  expect((await server.json(`/uploads/${id}`)).body.record).toBe("lost+found");
  expect([await statuses(), (await server.download(id)).status]).toEqual([[404, 404, 404, 404], 200]);
  await server.graphql(
    'mutation { moveUploads(selection: { record: "lost+found", all: true }, record: "r") { movedIds } }',
  );
  expect(await statuses()).toEqual([200, 200, 200, 200]);
});

test("links that were made before a rename give the new name, also to a cache that only asks", async () => {
  const { server, open } = await claimed();
  await server.graphql(`mutation { updateUploads(${all}, filename: "new.png") { updatedIds } }`);
  for (const [status, headers] of [[200], [304, { "if-none-match": "*" }]]) {
    const seen = (await open(headers)).map((each) => `${each.status} ${each.headers.get("content-disposition")}`);
    expect(seen).toEqual(Array(4).fill(expect.stringMatching(`^${status} attachment; filename="new\\.`)));
  }
});

test("a ticket's holder is shown no metadata, even of a pending copy that has some", async () => {
  const { server } = await claimed();
  await server.graphql(`mutation { updateUploads(${all}, metadata: { note: "secret" }) { updatedIds } }`);
  const { data } = await server.graphql(`mutation { copyUploads(${all}, owner: "o") { uploads { id } } }`);
  const [{ id }] = data.copyUploads.uploads;
  const shownTo = async (caller) => [
    (await caller.json(`/uploads/${id}`)).body.metadata,
    (await caller.graphql(`{ upload(id: "${id}") { metadata } }`)).data.upload.metadata,
  ];
  expect(await shownTo(server)).toEqual([{ note: "secret" }, { note: "secret" }]);
  expect(await shownTo(server.as(await server.ticket({ owner: "o" })))).toEqual([{}, {}]);
});
