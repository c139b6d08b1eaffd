import { expect, test, vi } from "vitest";
import { holdingSweeps } from "../../../src/catalog/sqlite/snapshot.js";
import { openDesk } from "../../conformance/desk.js";
import { png } from "../../support/forms.js";

test("erase gives up on a backup's hold in a bounded time, and finishes when it is run again", async () => {
  const { uploads, server, fill, held, files } = await openDesk({ keepDeleted: "1d" });
  const ids = await fill(1, { owner: "ann" });
  await holdingSweeps(server.service.catalog, async () => {
    // Time runs a hundred times as fast, so that the wait is short.
    const now = performance.now.bind(performance);
    const hurried = vi.spyOn(performance, "now").mockImplementation(() => now() * 100);
    const erasing = uploads.erase({ allOfOwner: "ann" }).finally(() => hurried.mockRestore());
    await expect(erasing).rejects.toMatchObject({ code: "UNAVAILABLE", message: expect.stringContaining("backup") });
  });
  expect([await files(), await held(), await held("r", { deleted: true })]).toEqual([ids, [], []]);
  expect([await uploads.erase({ allOfOwner: "ann" }), await files()]).toEqual([{ count: 1, bytes: 5 }, []]);
});

test("erase takes an image's variants, which the trash had kept", async () => {
  const { uploads, server, sweep } = await openDesk({ keepDeleted: "1d" });
  const { id } = await uploads.stage(png(), { filename: "me.png" });
  await uploads.claim({ ids: [id], record: "r" });
  await (await server.request(uploads.url(id, { variant: "thumbnail" }))).arrayBuffer();
  const hasVariants = async () => !(await server.service.storage.variants.list()[Symbol.asyncIterator]().next()).done;
  await uploads.delete([id]);
  await sweep();
  expect(await hasVariants()).toBe(true);
  await uploads.erase({ record: "r", all: true });
  expect(await hasVariants()).toBe(false);
});
