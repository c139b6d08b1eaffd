// The container of .doc, .xls and .ppt: a small file system.
// https://learn.microsoft.com/en-us/openspecs/windows_protocols/ms-cfb/
import { narrow } from "../names.js";
import type { RangeReader, Walk } from "../ranges.js";
import { Directory, NO_ENTRY, sectorMemory } from "./compound-directory.js";
import { officeExtensions } from "./zip-type.js";

const COMPOUND_FILE = "application/x-cfb";

/** By the stream that each program keeps at the top level. */
const typeOfStream = new Map([
  ["worddocument", "application/msword"],
  ["workbook", "application/vnd.ms-excel"],
  ["book", "application/vnd.ms-excel"],
  ["powerpoint document", "application/vnd.ms-powerpoint"],
  ["visiodocument", "application/vnd.visio"],
  ["__properties_version1.0", "application/vnd.ms-outlook"],
]);

/** By the first field of the root's class ID. Office sets it; many libraries leave it zero. */
const typeOfClass = new Map([
  [0x00020900, "application/msword"],
  [0x00020906, "application/msword"],
  [0x00020810, "application/vnd.ms-excel"],
  [0x00020820, "application/vnd.ms-excel"],
  [0x64818d10, "application/vnd.ms-powerpoint"],
  [0x00020d0b, "application/vnd.ms-outlook"],
  [0x000c1084, "application/x-msi"],
]);

const plainExtensions = ["doc", "dot", "xls", "xlt", "ppt", "pps", "pot", "vsd", "msg"];

export function walkCompoundFile(head: Buffer, extension: string): Walk | string {
  const sectorShift = head.length < 512 ? 0 : head.readUInt16LE(30);
  if (sectorShift !== 9 && sectorShift !== 12) return COMPOUND_FILE;
  return { read: () => readCompoundFile(new Directory(head), extension), memory: sectorMemory(head) };
}

function* readCompoundFile(directory: Directory, extension: string): RangeReader {
  const root = yield* directory.entry(0);
  if (!root) return COMPOUND_FILE;
  const classId = root.readUInt32LE(80);
  const classType = typeOfClass.get(classId);

  // Only the links between siblings are followed: further down lie embedded objects, such as a chart's workbook.
  // A set visits what is added while it is iterated, and each ID only once, so a cycle ends.
  const ids = new Set([root.readUInt32LE(76)]);
  let streamType: string | undefined;
  let complete = true;
  for (const id of ids) {
    if (id === NO_ENTRY) continue;
    const entry = yield* directory.entry(id);
    complete &&= entry !== undefined;
    if (!entry) continue;
    const name = entry.toString("utf16le", 0, entry.readUInt16LE(64) - 2).toLowerCase();
    // Office wraps a password-protected document in a compound file, which hides what kind it is. Under rights
    // management, a notice for old versions of the program lies beside it.
    const isWrapper = name === "encryptedpackage" && classType !== "application/x-msi";
    const wrapped = isWrapper && narrow(extension, officeExtensions);
    if (wrapped) return wrapped;
    streamType ??= typeOfStream.get(name);
    ids.add(entry.readUInt32LE(68)).add(entry.readUInt32LE(72));
  }
  const type = classType ?? streamType;
  if (type) return type;
  if (complete || classId !== 0) return COMPOUND_FILE;
  return narrow(extension, [...plainExtensions, ...officeExtensions]) ?? COMPOUND_FILE;
}
