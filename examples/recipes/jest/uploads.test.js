// jest/uploads.test.js
const { mkdtemp, rm } = require("node:fs/promises");
const { tmpdir } = require("node:os");
const { join } = require("node:path");
const { createClaimcheck } = require("claimcheck");

test("a file can be staged and claimed", async () => {
  const dataDir = await mkdtemp(join(tmpdir(), "uploads-"));
  const { uploads, close } = await createClaimcheck({ dataDir, open: true });
  try {
    const { id } = await uploads.stage(Buffer.from("Hello"), { filename: "hello.txt" });
    await uploads.claim({ ids: [id], record: "user:42" });
    expect(await uploads.get(id)).toMatchObject({ status: "CLAIMED", contentType: "text/plain" });
  } finally {
    await close();
    await rm(dataDir, { recursive: true });
  }
});
