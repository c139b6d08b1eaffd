import { crc32, deflateSync } from "node:zlib";

/** A red square, 200 pixels wide, padded after its end to `size` bytes if given. */
export function png(size = 0) {
  const uint32 = (value) => Buffer.from(value.toString(16).padStart(8, "0"), "hex");
  const chunk = (type, data) => {
    const body = Buffer.concat([Buffer.from(type), data]);
    return Buffer.concat([uint32(data.length), body, uint32(crc32(body))]);
  };
  const row = Buffer.from(`00${"ff0000".repeat(200)}`, "hex");
  const image = Buffer.concat([
    Buffer.from("89504e470d0a1a0a", "hex"),
    chunk("IHDR", Buffer.concat([uint32(200), uint32(200), Buffer.from([8, 2, 0, 0, 0])])),
    chunk("IDAT", deflateSync(Buffer.concat(Array(200).fill(row)))),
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
