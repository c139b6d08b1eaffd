import { describe, expect, test } from "vitest";
import { verifyStore } from "../../src/maintenance/verify.js";
import { outcomeOf, times } from "../conformance/subjects.js";
import { formOf } from "../support/api.js";
import { apiKey, startService } from "../support/service.js";
import { newStore } from "../support/store.js";
import { begin as beginResumable, create } from "../support/tus.js";
import { application } from "./application.js";

test("moves in opposite directions do not deadlock, even in the application's transactions", async () => {
  const { uploads, stage, held, begin } = await application();
  const ids = await times(6, () => stage());
  await times(6, (index) => uploads.claim({ ids: [ids[index]], record: "ab"[index % 2] }));
  await times(4, async (mover) => {
    const [from, to] = mover % 2 ? "ab" : "ba";
    // Ours would be tried again after a deadlock, and so hide it.
    const transaction = await begin();
    for (let round = 0; round < 15; round++) {
      await uploads.move({ record: from, all: true }, { record: to }, { transaction });
      await transaction.query("commit; begin");
    }
  });
  expect([...(await held("a")), ...(await held("b"))].sort()).toEqual(ids.sort());
});

describe("an open transaction of the application's", () => {
  test("makes none of its tenant's other uploads wait, whatever it has changed", async () => {
    const { url, dataDir, uploads, stage, begin } = await application({ keepDeleted: "1h" });
    const server = await startService({ dataDir, databaseUrl: url, apiKey });
    const terms = { tenant: "acme", maxTenantBytes: 1000 };
    const [claimed, deleted, given] = [await stage(terms), await stage(terms), await stage()];
    const user = server.as(await server.ticket({ owner: "ann", ...terms }));
    const unfinished = await beginResumable(user, null);
    const transaction = await begin();
    await uploads.claim({ ids: [claimed, deleted, given], record: "r" }, { transaction });
    await uploads.update({ record: "r", ids: [given] }, { tenant: "acme" }, { transaction });
    await uploads.delete([deleted, unfinished.id], { transaction });
    // If this waited for its row, it would hold the tenant's cap meanwhile.
    expect(await unfinished.patch(0, "x".repeat(500))).toMatchObject({ status: 423 });

    const other = server.as(await server.ticket({ owner: "bob", ...terms }));
    await uploads.claim({ ids: [(await other.upload("12")).id], record: "another", owner: "bob" });
    expect(await (await beginResumable(other, 3)).patch(0, "123")).toMatchObject({ status: 204 });
    await uploads.delete({ record: "another" });

    await transaction.query("commit");
    expect(await uploads.usage("acme")).toEqual({
      pending: { count: 1, bytes: 3 },
      claimed: { count: 2, bytes: 2 },
      deleted: { count: 2, bytes: 3 },
    });
    expect(await verifyStore(server.service, { deep: false })).toMatchObject({ problems: [] });
  });

  test("keeps erase from the upload that it holds, until it ends", async () => {
    const { uploads, stage, begin } = await application();
    const [held, free] = await times(2, () => stage({ owner: "ann" }));
    const transaction = await begin();
    await uploads.claim({ ids: [held], record: "r", owner: "ann" }, { transaction });
    await expect(uploads.erase({ allOfOwner: "ann" })).rejects.toMatchObject({
      code: "UNAVAILABLE",
      message: expect.stringContaining("open transaction"),
    });
    expect(await uploads.getMany([held, free])).toMatchObject([{ id: held }, null]);

    const erasing = uploads.erase({ allOfOwner: "ann" });
    await transaction.query("commit");
    expect(await erasing).toEqual({ count: 1, bytes: 1 });
    expect(await outcomeOf(uploads.open(held))).toBe("NOT_FOUND");
  });

  test("that restores an upload keeps the janitor from it, though its time in the trash ends", async () => {
    const { uploads, stage, held, begin, advance, claimcheck } = await application({ keepDeleted: "1h" });
    const ids = await times(2, () => stage());
    await uploads.claim({ ids, record: "r" });
    await uploads.delete(ids);
    const transaction = await begin();
    await uploads.restore({ record: "r", ids: [ids[0]] }, { transaction });
    await advance(3_600_000);
    expect(await claimcheck.janitor.runOnce()).toMatchObject({ removed: 1 });
    await transaction.query("commit");
    expect(await held("r")).toEqual([ids[0]]);
  });
});

test("of many users on three nodes who race for a tenant's last bytes, exactly as many get in as fit", async () => {
  const { settings } = await newStore();
  const nodes = await times(3, () => startService({ ...settings, s3: undefined, apiKey }));
  const [size, fitting] = [50_000, 7];
  const bytes = Buffer.alloc(size, "x");
  const ways = [
    (user) => user.post(formOf(["file", bytes, "a"])),
    (user) => user.json("/uploads/raw?filename=a", { method: "POST", body: bytes }),
    (user) =>
      user.json("/uploads/raw?filename=a", { method: "POST", body: new Blob([bytes]).stream(), duplex: "half" }),
    (user) => create(user, size, { body: bytes }),
  ];
  for (const tenant of ["first", "second", "third"]) {
    const terms = { tenant, maxTenantBytes: size * fitting };
    const users = await times(24, async (index) =>
      nodes[index % 3].as(await nodes[0].ticket({ owner: `${index}`, ...terms })),
    );
    const replies = await times(24, (index) => ways[index % 4](users[index]));
    const refusals = replies.filter(({ status }) => status !== 201).map(({ body }) => [body.code, body.details.tenant]);
    expect(refusals).toEqual(Array(24 - fitting).fill(["QUOTA_EXCEEDED", tenant]));
    expect((await nodes[0].service.catalog.usage(tenant)).pending).toEqual({ count: fitting, bytes: size * fitting });
  }
});
