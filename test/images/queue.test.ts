import fc from "fast-check";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Queue } from "../../src/uploads/variants/queue.js";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** A task is named by its party and a number, as in "a1". It runs until `finish`, or until it is stopped. */
function start(processes, limits) {
  const queue = new Queue(processes, limits);
  const [running, outcomes, started] = [new Map(), {}, []];
  const task = (key) => ({
    key,
    party: key[0],
    run: (turn) =>
      new Promise((resolve, reject) => {
        started.push(key);
        running.set(key, { resolve, turn });
        turn.signal.addEventListener("abort", () => reject(new Error("stopped")));
      }).finally(() => running.delete(key)),
  });
  const settle = (time = 0) => vi.advanceTimersByTimeAsync(time);
  return {
    queue,
    outcomes,
    started,
    settle,
    running: () => [...running.keys()].sort(),
    release: (key) => running.get(key).turn.release(),
    /** Resolves to a function that hangs up. */
    async ask(...keys) {
      const caller = new AbortController();
      for (const key of keys) {
        const note = (outcome) => (outcomes[key] = [...(outcomes[key] ?? []), outcome]);
        queue.request(task(key), caller.signal).then(note, (error) => note(error.message));
      }
      await settle();
      return () => {
        caller.abort(new Error("hung up"));
        return settle();
      };
    },
    offer(...keys) {
      for (const key of keys) queue.offer(task(key));
      return settle();
    },
    finish(key) {
      running.get(key).resolve("made");
      return settle();
    },
  };
}

test("one party never takes the last process, and another gets it at once", async () => {
  const { ask, running, finish, queue } = start(3);
  await ask("a1", "a2", "a3", "a4");
  expect(running()).toEqual(["a1", "a2"]);
  await ask("b1", "b2");
  expect([running(), queue.load()]).toEqual([["a1", "a2", "b1"], { running: 3, waiting: 3, background: 0 }]);
  await finish("b1");
  expect(running()).toEqual(["a1", "a2", "b2"]);
  await finish("a1");
  expect(running()).toEqual(["a2", "b2"]);
});

test("with one process, parties take turns, and a newcomer does not wait for a second one", async () => {
  const { ask, running, finish, started } = start(1);
  await ask("a1", "a2", "a3", "b1", "b2", "c1");
  while (running().length > 0) await finish(running()[0]);
  expect(started).toEqual(["a1", "b1", "c1", "a2", "b2", "a3"]);
});

test("work that nobody waits for is dropped if it has not begun, and stopped after a second if it has", async () => {
  const { ask, running, settle, started, outcomes } = start(1);
  const hangUp = await ask("a1", "a2", "a3");
  await ask("a3");
  await hangUp();
  await settle(999);
  expect(running()).toEqual(["a1"]);
  await settle(1);
  expect([started, outcomes]).toEqual([["a1", "a3"], { a1: ["hung up"], a2: ["hung up"], a3: ["hung up"] }]);
});

test("a caller who comes back in time keeps the work going", async () => {
  const { ask, finish, settle, started, outcomes } = start(1);
  await (await ask("a1"))();
  await ask("a1");
  await settle(100_000);
  await finish("a1");
  expect([started, outcomes]).toEqual([["a1"], { a1: ["hung up", "made"] }]);
});

test("a request waits 60 seconds for its turn, and no longer", async () => {
  const { ask, settle, outcomes, queue } = start(1);
  await ask("a1", "a2");
  await settle(59_999);
  expect(outcomes).toEqual({});
  await settle(1);
  expect([outcomes, queue.load().waiting]).toEqual([{ a2: [expect.stringContaining("waited over 60s")] }, 0]);
});

test("a party that fills its half of the queue leaves room for others", async () => {
  const { ask, outcomes, queue } = start(1, { mostRequested: 4 });
  await ask("a0", "a1", "a2", "a3", "b1");
  expect([outcomes, queue.load().waiting]).toEqual([
    { a3: [expect.stringContaining("too many images are waiting")] },
    3,
  ]);
});

test("the backlog is bounded in the same way", async () => {
  const { offer, queue } = start(1);
  await offer(...Array.from({ length: 12_000 }, (_, n) => `a${n}`));
  expect(queue.load().background).toBe(10_000);
  await offer("b1");
  expect(queue.load().background).toBe(10_001);
});

test("the background leaves a process free, and a request moves its task to the front", async () => {
  const { offer, ask, running, finish, outcomes } = start(3);
  await offer("a1", "b1", "c1", "c2", "c3");
  expect(running()).toEqual(["a1", "b1"]);
  await ask("c3");
  expect(running()).toEqual(["a1", "b1", "c3"]);
  await finish("c3");
  await finish("a1");
  expect([running(), outcomes]).toEqual([["b1", "c1"], { c3: ["made"] }]);
});

test("slow work in the background gives way to a request, and is taken up again", async () => {
  const { offer, ask, running, finish, settle } = start(1);
  await offer("a1");
  await settle(5000);
  await ask("b1", "b2");
  await settle(1000);
  expect(running()).toEqual(["b1"]);
  await finish("b1");
  await finish("b2");
  expect(running()).toEqual(["a1"]);
});

test("a task gives up its turn early only if a request waits for it", async () => {
  const { offer, ask, running, release, settle } = start(1);
  await offer("a1", "a2");
  release("a1");
  await settle();
  expect(running()).toEqual(["a1"]);
  await ask("a1");
  release("a1");
  await settle();
  expect(running()).toEqual(["a1", "a2"]);
});

test("closing refuses every request, and starts nothing more", async () => {
  const { offer, ask, queue, started, outcomes } = start(1);
  await ask("a1", "a2");
  await offer("a3");
  await queue.close();
  await ask("a4");
  await offer("a5");
  const closing = [expect.stringContaining("the server is closing")];
  expect([started, outcomes]).toEqual([["a1"], { a1: closing, a2: closing, a4: closing }]);
});

test("in any order of events, the bounds hold, each request gets one answer, and each eager task is done", async () => {
  const key = fc.tuple(fc.constantFrom("a", "b", "c"), fc.nat(3)).map((parts) => parts.join(""));
  const event = fc.tuple(fc.constantFrom("ask", "ask", "offer", "hang up", "finish", "wait"), key, fc.nat(9));
  const property = fc.asyncProperty(
    fc.integer({ min: 1, max: 4 }),
    fc.array(event, { size: "medium", maxLength: 30 }),
    async (processes, events) => {
      const { ask, offer, finish, running, settle, outcomes, queue } = start(processes);
      const [hangUps, undone] = [[], new Set()];
      const complete = (name) => finish(name).then(() => undone.delete(name));
      for (const [kind, name, n] of events) {
        if (kind === "ask") hangUps.push(await ask(name));
        if (kind === "offer") await offer(name).then(() => undone.add(name));
        if (kind === "hang up") await hangUps[n]?.();
        if (kind === "finish" && running().length > 0) await complete(running()[n % running().length]);
        if (kind === "wait") await settle(n * 300);
        expect(running().length).toBeLessThanOrEqual(processes);
        if (processes > 1 && running().length === processes)
          expect(new Set(running().map(([party]) => party)).size).toBeGreaterThan(1);
      }
      while (running().length > 0) await complete(running()[0]);
      expect(Object.values(outcomes).flat()).toHaveLength(hangUps.length);
      expect([undone.size, queue.load(), vi.getTimerCount()]).toEqual([
        0,
        { running: 0, waiting: 0, background: 0 },
        0,
      ]);
    },
  );
  await fc.assert(property, { seed: 23, numRuns: 60 });
});
