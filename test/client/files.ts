import { Readable } from "node:stream";

export const hello = (name = "hello.txt") => new File(["hello"], name);

const mebibyte = Buffer.alloc(1024 ** 2, "claimcheck");

/** A streamed file that keeps count of what was read from it, and of its streams that are still open. */
export function generated(mebibytes, overrides = {}) {
  const file = {
    name: "large.bin",
    size: mebibytes * mebibyte.length,
    read: 0,
    open: 0,
    async *stream() {
      file.open++;
      try {
        for (let count = 0; count < mebibytes; count++) {
          file.read += mebibyte.length;
          yield mebibyte;
        }
      } finally {
        file.open--;
      }
    },
    ...overrides,
  };
  return file;
}

export const streamed = (content, overrides = {}) => ({
  name: "streamed.txt",
  size: content.length,
  stream: () => Readable.from([Buffer.from(content)]),
  ...overrides,
});
