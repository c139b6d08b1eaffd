import { expect, test } from "vitest";
import { startNode } from "../../support/cli.js";
import { scratch } from "../../support/service.js";

test("no amount of metadata ends a small application, whether it is written or listed", async () => {
  const script = `
    import { createClaimcheck } from "./dist/index.js";
    import { closeStore, openStore } from "./dist/service/store.js";
    import { newUploadId } from "./dist/uploads/upload.js";
    const dataDir = process.argv[1];
    const store = await openStore({ dataDir }, { create: true, clock: Date.now });
    const file = { formField: "", filename: "", contentType: "", size: 0, sha256: "", fields: [], owner: null, policy: "" };
    const fileAt = (_, at) => ({ ...file, id: newUploadId(), imported: { record: "r", slot: String(at % 6) } });
    await store.catalog.insert(Array.from({ length: 3000 }, fileAt), 0);
    await closeStore(store);

    const { uploads, close } = await createClaimcheck({ dataDir, open: true });
    await uploads.update({ record: "r", all: true }, { metadata: { points: Array(2700).fill([]) } });
    for (const slot of "012345") await uploads.move({ record: "r", slot, all: true }, { record: slot });
    const listed = (await uploads.listMany([..."012345"], { first: 500 })).flat();
    const outcomeOf = (upload) => { try { return upload.metadata.points.length; } catch ({ code }) { return code; } };
    console.log(JSON.stringify([listed.length, outcomeOf(listed[0]), outcomeOf(listed.at(-1))]));
    await close();`;
  const args = ["--max-old-space-size=128", "--input-type=module", "-e", script, scratch()];
  const { code, stdout, stderr } = await startNode(args, { cwd: process.cwd() }).exited;
  expect([code, stdout.trim()], stderr).toEqual([0, '[3000,2700,"INVALID_INPUT"]']);
});
