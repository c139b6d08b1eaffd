import { expect, test } from "vitest";
import { startService } from "../support/service.js";

test("a service notices a catalog that has gone back in time as it starts, with no sweep", async () => {
  const { dataDir, service } = await startService();
  await service.storage.setSweeps(5);
  const restarted = await startService({ dataDir });
  expect(restarted.logs).toMatchObject([{ level: "warn", msg: expect.stringContaining("gone back in time") }]);
  expect((await startService({ dataDir })).logs).toEqual([]);
});
