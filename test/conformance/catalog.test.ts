import { catalogRules } from "./catalog-rules.js";
import { ttl } from "./rows.js";
import { testConformance } from "./subjects.js";

testConformance("catalog", catalogRules, [
  [
    "inserts row by row",
    "an insert adds",
    (real) => ({ insert: async (files, life) => (await Promise.all(files.map((f) => real.insert([f], life)))).at(-1) }),
  ],
  [
    "claims one upload at a time",
    "a claim takes every",
    (real) => ({ claim: (claim) => Promise.any(claim.ids.map((id) => real.claim({ ...claim, ids: [id] }))) }),
  ],
  [
    "turns the order of a claim round",
    "a claim of a thousand",
    (real) => ({ claim: (claim) => real.claim({ ...claim, ids: claim.ids.toReversed() }) }),
  ],
  [
    "empties a slot in a transaction of its own",
    "REPLACEs of one slot",
    (real) => ({
      async claim({ record, slot, ...claim }) {
        const replacedIds = await real.markDeleted({ record, slot });
        return { ...(await real.claim({ ...claim, record, slot, mode: "APPEND" })), replacedIds };
      },
    }),
  ],
  [
    "does not check a quota at the commit",
    "a reservation lapses",
    (real) => ({ insert: (files, life) => real.insert(files, life) }),
  ],
  [
    "sweeps a millisecond early",
    "an upload is expired",
    (real) => ({ markExpired: async (limit) => real.markExpired(limit, (await real.now()) - ttl + 1) }),
  ],
  [
    "deletes rows whose bytes stayed",
    "a purge deletes",
    (real) => ({
      purge: (target, remove) => real.purge(target, (rows) => remove(rows).then(() => rows.map(({ id }) => id))),
    }),
  ],
]);
