import { expect, onTestFinished, test } from "vitest";
import { closeStore, openStore } from "../../src/service/store.js";
import { newStore } from "../support/store.js";

/** A new store on this run's back end. `other` is the same store as a second process has it. */
async function newSubject() {
  const place = await newStore();
  const open = async () => {
    const store = await openStore(place.still, { create: true, clock: place.still.clock });
    onTestFinished(() => closeStore(store));
    return store;
  };
  return { ...(await open()), other: await open(), advance: place.advance, contents: place.contents };
}

/** The real back end, with the methods that `flaw` returns in place of its own. */
function broken(real, flaw) {
  const flawed = flaw(real);
  return new Proxy(real, {
    get: (_, name) => flawed[name] ?? (typeof real[name] === "function" ? real[name].bind(real) : real[name]),
  });
}

/**
 * Holds the catalog or the storage to its rules, and then shows that the rules can fail. Each of `flaws` is a
 * description, the start of the rule that must catch it, and the methods that have it.
 */
export function testConformance(half, rules, flaws) {
  for (const [name, rule] of Object.entries(rules)) test(name, async () => rule(await newSubject()));

  test.each(flaws)("the rules fail a back end that %s", async (_, start, flaw) => {
    const [, rule] = Object.entries(rules).find(([name]) => name.startsWith(start));
    const subject = await newSubject();
    for (const store of [subject, subject.other]) Object.assign(store, { [half]: broken(store[half], flaw) });
    await expect(rule(subject)).rejects.toMatchObject({ name: "AssertionError" });
  });
}

export const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));

/** Resolves to the code of the failure, or to "ok". */
export const outcomeOf = (promise) =>
  promise.then(
    () => "ok",
    (error) => error.code ?? error,
  );
