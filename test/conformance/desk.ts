import { createUploads } from "../../src/library/uploads.js";
import { startService } from "../support/service.js";
import { newStore } from "../support/store.js";

export const hour = 3_600_000;

/** The library's functions and the routes on one store of this run's back end, with a clock that stands still. */
export async function openDesk(settings = {}, store = undefined) {
  store ??= await newStore();
  const server = await startService({ ...store.still, ttl: "1h", ...settings });
  const uploads = createUploads(server.service, (error) => {
    throw error;
  });
  const stage = async (count, meta) => {
    const ids = [];
    while (ids.length < count) ids.push((await uploads.stage(Buffer.from("hello"), { filename: "a.txt", ...meta })).id);
    return ids;
  };
  return {
    ...{ server, store, uploads, stage },
    /** New uploads, claimed for a slot. */
    async fill(count, { record = "r", slot, ...meta } = {}) {
      const ids = await stage(count, meta);
      await uploads.claim({ ids, record, slot, owner: meta.owner });
      return ids;
    },
    held: async (record = "r", filter = {}) => (await uploads.list({ record, ...filter })).uploads.map(({ id }) => id),
    files: async () => (await store.contents()).files,
    sweep: (options) => server.service.janitor.runOnce(options),
    /** As a stranger who has the link. */
    follow: (link) => server.as(undefined).request(link),
  };
}
