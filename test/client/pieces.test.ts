import fc from "fast-check";
import { expect, test } from "vitest";
import { Pieces } from "../../src/client/pieces.js";

async function bytesOf({ content }) {
  const chunks = [];
  for await (const chunk of content.stream()) chunks.push(chunk);
  return Buffer.concat(chunks);
}

/** Gives out one buffer again and again, as a loop over `read` would. */
async function* reusing(bytes, size) {
  const buffer = Buffer.alloc(size);
  for (let at = 0; at < bytes.length; at += size) yield buffer.subarray(0, bytes.copy(buffer, 0, at, at + size));
}

const sources = {
  blob: (bytes) => new Blob([bytes]),
  stream: (bytes, size) => ({ name: "a", size: bytes.length, stream: () => reusing(bytes, size) }),
  seekable: (bytes, size) => ({
    ...sources.stream(bytes, size),
    streamFrom: (at) => reusing(bytes.subarray(at), size),
  }),
};

test("any piece of any kind of file holds the bytes at its offset", async () => {
  const small = fc.integer({ min: 1, max: 40 });
  const kinds = fc.constantFrom(...Object.keys(sources));
  const asks = fc.array(fc.tuple(fc.nat(), small));
  const property = fc.asyncProperty(
    fc.uint8Array({ maxLength: 99, size: "max" }),
    kinds,
    small,
    asks,
    async (content, kind, chunkSize, asked) => {
      const bytes = Buffer.from(content);
      const pieces = new Pieces(sources[kind](bytes, chunkSize));
      for (const [where, size] of asked) {
        const offset = where % (bytes.length + 1);
        const piece = await pieces.at(offset, size);
        const expected = bytes.subarray(offset, offset + size);
        expect([await bytesOf(piece), piece.content.size]).toEqual([expected, expected.length]);
        expect(piece.isLast).toBe(offset + size >= bytes.length);
      }
    },
  );
  await fc.assert(property, { seed: 16, numRuns: 200 });
});

test("a pipe gives its last piece again, and fails rather than go back further", async () => {
  const pieces = new Pieces({ name: "pipe", stream: () => reusing(Buffer.from("0123456789"), 3) });
  await pieces.at(0, 4);
  await pieces.at(4, 4);
  expect(String(await bytesOf(await pieces.at(5, 4)))).toBe("5678");
  await expect(pieces.at(0, 4)).rejects.toMatchObject({ code: "UNREADABLE_FILE" });
});
