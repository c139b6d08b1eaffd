import { expect, onTestFinished, test, vi } from "vitest";
import { persistently } from "../../src/storage/s3/retry.js";
import { errno } from "../support/faults.js";

const clock = vi.hoisted(() => ({ now: 0 }));
vi.mock("node:timers/promises", () => ({
  async setTimeout(milliseconds) {
    clock.now += milliseconds;
  },
}));

test("a write is tried again for 30 seconds after it first fails, ever less often", async () => {
  const spy = vi.spyOn(performance, "now").mockImplementation(() => clock.now);
  onTestFinished(() => spy.mockRestore());
  const tries = [];
  const send = async () => {
    // The first try is slow to fail, and that time must not count.
    if (tries.length === 0) clock.now += 25_000;
    tries.push(clock.now - 25_000);
    throw errno("ECONNRESET");
  };
  await expect(persistently(send)).rejects.toMatchObject({ code: "ECONNRESET" });
  expect(tries[1]).toBeLessThanOrEqual(200);
  expect(tries.at(-1)).toBeCloseTo(30_000);
  expect(tries.length).toBeLessThan(25);
});
