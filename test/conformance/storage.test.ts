import { put, storageRules } from "./storage-rules.js";
import { testConformance } from "./subjects.js";

const inFiles = (flaw) => (real) => ({
  create(id) {
    const file = real.create(id);
    return { ...file, ...flaw(file) };
  },
});

testConformance("storage", storageRules, [
  [
    "keeps the size but not the bytes",
    "bytes come back",
    inFiles((file) => ({ write: (chunk) => file.write(Buffer.from(chunk).reverse()) })),
  ],
  [
    "leaves out the last byte of a range",
    "a range includes",
    (real) => ({ read: (id, { start, end }) => real.read(id, { start, end: Math.max(start, end - 1) }) }),
  ],
  ["publishes on finishing", "nothing shows", inFiles((file) => ({ finish: () => file.finish().then(file.publish) }))],
  [
    "only lets go of a discarded file",
    "a discard leaves",
    inFiles((file) => ({ discard: () => file.finish().catch(() => {}) })),
  ],
  ["removes only a first batch", "a removal takes", (real) => ({ remove: (ids) => real.remove(ids.slice(0, 100)) })],
  [
    "copies other bytes",
    "a copy shows",
    (real) => ({ copy: (_, id, size) => ({ publish: () => put(real, Buffer.alloc(size), id), release() {} }) }),
  ],
  [
    "keeps a discarded copy",
    "a copy that is discarded",
    (real) => ({ copy: (...args) => ({ ...real.copy(...args), discard() {} }) }),
  ],
  ["forgets the count of sweeps", "the count of sweeps", () => ({ setSweeps() {} })],
  [
    "clears files of any age",
    "a file that nobody",
    (real) => ({ clearIncoming: () => real.clearIncoming(Number.NEGATIVE_INFINITY) }),
  ],
]);
