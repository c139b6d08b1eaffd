import { crc32, deflateSync } from "node:zlib";

/** A real PNG of one pixel, padded after its end to `size` bytes if given. */
export function png(size = 0) {
  const chunk = (type, data) => {
    const body = Buffer.concat([Buffer.from(type), data]);
    const framed = Buffer.alloc(body.length + 8);
    framed.writeUInt32BE(data.length);
    body.copy(framed, 4);
    framed.writeUInt32BE(crc32(body), body.length + 4);
    return framed;
  };
  const image = Buffer.concat([
    Buffer.from("89504e470d0a1a0a", "hex"),
    chunk("IHDR", Buffer.from("00000001000000010802000000", "hex")),
    chunk("IDAT", deflateSync(Buffer.from([0, 200, 80, 40]))),
    chunk("IEND", Buffer.alloc(0)),
  ]);
  return Buffer.concat([image], Math.max(size, image.length));
}

export const profilePolicy = {
  ttl: "1h",
  fields: {
    avatar: { kind: "file", accept: ["image/*"], maxSize: "8MiB", required: true },
    data: { kind: "json", required: true },
    papers: { kind: "file", accept: ["application/pdf", ".txt"], maxCount: 2 },
    note: { kind: "text", maxSize: 10 },
  },
};

export const emptyDisk = { files: [], incoming: [] };
