import { createHash } from "node:crypto";
import { crc32, deflateRawSync } from "node:zlib";
import fc from "fast-check";
import { TypeDetector } from "../../src/content-type/detector.js";
import { detectStored } from "../../src/content-type/stored.js";

export const DOCX = "application/vnd.openxmlformats-officedocument.wordprocessingml.document";
export const XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
export const PPTX = "application/vnd.openxmlformats-officedocument.presentationml.presentation";
export const ODT = "application/vnd.oasis.opendocument.text";
export const UNKNOWN = "application/octet-stream";

type Bytes = string | Uint8Array;

export function detect(content: Bytes, filename = "blob", declaredType?: string) {
  const detector = new TypeDetector(filename, declaredType);
  detector.push(bytes(content));
  return detector.finish();
}

/** Streams a file in chunks of the given sizes, over and over, asking early() as the intake does. */
export async function stream(file: Buffer, sizes: number[], filename = "blob", accept?: string[]) {
  const detector = new TypeDetector(filename);
  let early: Promise<string | undefined> | undefined;
  let answeredAt: number | undefined;
  for (let at = 0, turn = 0; at < file.length; turn++) {
    const size = sizes[turn % sizes.length] ?? 1;
    detector.push(file.subarray(at, at + size));
    at += size;
    early ??= detector.early(accept);
    if (early) answeredAt ??= at;
  }
  const final = await detector.finish();
  return { early: await early, answeredAt, final, traits: detector.traits(final) };
}

/** Detects the type of a file as if it were stored. `reads` has the length of each read. */
export async function stored(file: Buffer, filename = "blob", declaredType?: string) {
  const reads: number[] = [];
  async function* read({ start, end }) {
    if (!(start >= 0 && start <= end && end < file.length)) throw new RangeError(`Read ${start} to ${end}.`);
    reads.push(end + 1 - start);
    yield file.subarray(start, end + 1);
  }
  return { ...(await detectStored({ filename, declaredType, size: file.length, read })), reads };
}

export const chunkSizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 80_000 })), {
  minLength: 1,
});

/** Joins its arguments, taking each character of a string as one byte. */
export const bytes = (...parts: Bytes[]) =>
  Buffer.concat(parts.map((part) => (typeof part === "string" ? Buffer.from(part, "latin1") : part)));

export const zeros = (size: number) => Buffer.alloc(size);

/** Random-looking, and the same on every run. */
export const noise = (size: number, seed = 0) =>
  createHash("shake256", { outputLength: size }).update(String(seed)).digest();

export function le(size: number, ...values: number[]) {
  const buffer = zeros(size * values.length);
  for (const [index, value] of values.entries()) buffer.writeUIntLE(value, index * size, size);
  return buffer;
}

export const be = (size: number, ...values: number[]) => bytes(...values.map((value) => le(size, value).reverse()));

/** An element of Matroska, with a size of four bytes. */
export const element = (id: string, ...content: Bytes[]) =>
  bytes(Buffer.from(id, "hex"), be(4, 0x10000000 + bytes(...content).length), ...content);

/** A live recording, whose segment has no size. `before` lies in it before the tracks. */
export const matroska = (docType: string, codecs: string[], ...before: Bytes[]) =>
  bytes(
    element("1a45dfa3", element("4286", "\x01"), element("4282", docType)),
    "\x18\x53\x80\x67\x01\xff\xff\xff\xff\xff\xff\xff",
    ...before,
    element("1654ae6b", ...codecs.map((codec) => element("ae", element("d7", "\x01"), element("86", codec)))),
    element("1f43b675", noise(300)),
  );

/** The first page of each stream, and one of data. */
export const ogg = (...packets: string[]) =>
  bytes(
    ...packets.map((packet) => bytes("OggS\0\x02", zeros(20), "\x01\x40", packet.padEnd(64, "\0"))),
    "OggS",
    zeros(40),
  );

export const box = (name: string, ...content: Bytes[]) =>
  bytes(le(4, bytes(...content).length + 8).reverse(), name, ...content);
export const ftyp = (major: string, ...others: string[]) => box("ftyp", major, zeros(4), ...others);
export const moov = (...kinds: string[]) =>
  box("moov", ...kinds.map((kind) => box("trak", box("mdia", box("hdlr", zeros(8), kind, zeros(13))))));

export const mp3Frames = bytes(...Array(12).fill(bytes("\xff\xfb\x90\0", zeros(413))));
export const id3 = (size: number) =>
  bytes("ID3\x03\0\0", Buffer.from([21, 14, 7, 0].map((shift) => (size >> shift) & 0x7f)), noise(size));

export function zip(entries: [string, Bytes][], { deflate = false, descriptors = false, zip64 = false } = {}) {
  const locals: Buffer[] = [];
  const records: Buffer[] = [];
  let offset = 0;
  for (const [name, content] of entries) {
    const plain = bytes(content);
    const data = deflate ? deflateRawSync(plain) : plain;
    const sizes = le(4, crc32(plain), data.length, plain.length);
    const flags = le(2, 20, descriptors ? 8 : 0, deflate ? 8 : 0, 0, 33);
    const header = bytes("PK\x03\x04", flags, descriptors ? zeros(12) : sizes, le(2, name.length, 0), name);
    const local = bytes(header, data, descriptors ? bytes("PK\x07\x08", sizes) : "");
    records.push(bytes("PK\x01\x02", le(2, 20), flags, sizes, le(2, name.length), zeros(12), le(4, offset), name));
    locals.push(local);
    offset += local.length;
  }
  const directory = Buffer.concat(records);
  const count = entries.length;
  const end64 = bytes("PK\x06\x06", le(4, 44, 0, 0, 0, 0, count, 0, count, 0, directory.length, 0, offset, 0));
  const locator = bytes("PK\x06\x07", le(4, 0, offset + directory.length, 0, 1));
  const end = bytes("PK\x05\x06", le(2, 0, 0, count, count), le(4, directory.length, offset), zeros(2));
  return bytes(...locals, directory, zip64 ? bytes(end64, locator) : "", end);
}

export const NONE = 0xffffffff;

/** The header and directory of a compound file. Entries count from 1; each is the left sibling of the one before. */
export function compoundFile(
  streams: { name: string; left?: number; child?: number }[],
  { sector = 1, sectorShift = 9, classId = 0 } = {},
) {
  const entry = (name: string, kind: number, left: number, child: number, id: number) => {
    const links = bytes(le(2, name.length * 2 + 2), le(1, kind, 1), le(4, left, NONE, child, id));
    return bytes(Buffer.from(name.padEnd(32, "\0"), "utf16le"), links, zeros(44));
  };
  const header = bytes("\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", zeros(22), le(2, sectorShift), zeros(16), le(4, sector));
  return bytes(
    header,
    zeros((sector + 1) * 2 ** sectorShift - header.length),
    entry("Root Entry", 5, NONE, 1, classId),
    ...streams.map(({ name, left, child }, index) =>
      entry(name, child ? 1 : 2, left ?? (index + 1 < streams.length ? index + 2 : NONE), child ?? NONE, 0),
    ),
  );
}

/** A whole compound file, whose directory lies in `sectors`, in that order, chained by a table from `tablesAt` on. */
export function scattered(names: string[], sectors: number[], { tablesAt = 500 } = {}) {
  const tables = Math.ceil((Math.max(...sectors) + 1) / 128);
  const file = zeros((Math.max(...sectors, tablesAt + tables) + 2) * 512);
  const put = (sector: number, content: Buffer, offset = 0) => content.copy(file, (sector + 1) * 512 + offset);
  const plain = compoundFile(
    names.map((name) => ({ name })),
    { sector: 0 },
  );
  const places = Array.from({ length: tables }, (_, index) => tablesAt + index);
  put(tablesAt, Buffer.alloc((tables + 1) * 512, 0xff));
  put(-1, plain.subarray(0, 512));
  put(-1, le(4, tables, sectors[0]), 44);
  put(-1, le(4, tablesAt + tables, 1, ...places.slice(0, 109)), 68);
  put(tablesAt + tables, le(4, ...places.slice(109)));
  for (const [index, sector] of sectors.entries()) {
    put(sector, plain.subarray((index + 1) * 512, (index + 2) * 512));
    put(tablesAt, le(4, sectors[index + 1] ?? 0xfffffffe), sector * 4);
  }
  return file;
}

/** The header of a Windows Media file, with cover art before its streams. */
export function asf(...streams: ("audio" | "video")[]) {
  const object = (id: number, content: Buffer) => bytes(le(4, id, 0, 0, 0, content.length + 24, 0), content);
  const kinds = { audio: 0xf8699e40, video: 0xbc19efc0 };
  const objects = bytes(object(1, noise(9000)), ...streams.map((kind) => object(0xb7dc0791, le(4, kinds[kind], 0))));
  return bytes(
    "\x30\x26\xb2\x75\x8e\x66\xcf\x11\xa6\xd9",
    zeros(6),
    le(4, objects.length + 30, 0, 0),
    zeros(2),
    objects,
  );
}
