// https://www.w3.org/Graphics/GIF/spec-gif89a.txt, sections 18 to 23
import { type SizeReader, upright } from "./size.js";

const [EXTENSION, FRAME] = [0x21, 0x2c];

/** The size of the screen. Decoders enlarge one that is too small for the first frame. */
export function* readGif(): SizeReader {
  const screen = yield { start: 6, length: 7 };
  if (screen.length < 7) return undefined;
  const flags = screen.readUInt8(4);
  let start = 13 + (flags & 0x80 ? 6 << (flags & 7) : 0);

  let block = yield { start, length: 9 };
  while (block[0] === EXTENSION) {
    // Its data comes in pieces, each after its length, up to an empty one.
    start += 2;
    for (let length = 1; length > 0; start += 1 + length) length = (yield { start, length: 1 })[0] ?? 0;
    block = yield { start, length: 9 };
  }
  const hasFrame = block[0] === FRAME && block.length === 9;
  const reach = (at: number) => (hasFrame ? block.readUInt16LE(1 + at) + block.readUInt16LE(5 + at) : 0);
  return upright(Math.max(screen.readUInt16LE(0), reach(0)), Math.max(screen.readUInt16LE(2), reach(2)));
}
