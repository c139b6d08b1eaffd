// The container of .doc, .xls and .ppt: a small file system.
// https://learn.microsoft.com/en-us/openspecs/windows_protocols/ms-cfb/
import { narrow } from "./names.js";
import type { RangeReader } from "./probe.js";

const COMPOUND_FILE = "application/x-cfb";
const ENTRY_SIZE = 128;
const MOST_ENTRIES = 128;
const NO_ENTRY = 0xffffffff;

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

export function* readCompoundFile(head: Buffer, extension: string): RangeReader {
  const sectorShift = head.length < 512 ? 0 : head.readUInt16LE(30);
  if (sectorShift !== 9 && sectorShift !== 12) return COMPOUND_FILE;
  // The table that chains the directory's sectors may have gone by already, so take them to be consecutive.
  const start = (head.readUInt32LE(48) + 1) * 2 ** sectorShift;
  const directory = yield { start, length: MOST_ENTRIES * ENTRY_SIZE };
  const root = entryAt(directory, 0);
  if (!root) return COMPOUND_FILE;

  const { names, complete } = topLevelNames(directory, root);
  const classId = root.readUInt32LE(80);
  const type = typeOfClass.get(classId) ?? names.map((name) => typeOfStream.get(name)).find(Boolean);
  if (type) return type;
  // Office wraps a password-protected document in a compound file, which hides what kind it is.
  if (names.includes("encryptedpackage")) return narrow(extension, ["docx", "xlsx", "pptx"]) ?? COMPOUND_FILE;
  if (complete || classId !== 0) return COMPOUND_FILE;
  return narrow(extension, ["doc", "xls", "ppt", "msg"]) ?? COMPOUND_FILE;
}

/** Follows the links between siblings only: further down lie embedded objects, such as a chart's workbook. */
function topLevelNames(directory: Buffer, root: Buffer): { names: string[]; complete: boolean } {
  const names: string[] = [];
  let complete = true;
  // A set visits what is added while it is iterated, and each ID only once, so a cycle ends.
  const ids = new Set([root.readUInt32LE(76)]);
  for (const id of ids) {
    const entry = entryAt(directory, id);
    if (entry) {
      names.push(entry.toString("utf16le", 0, entry.readUInt16LE(64) - 2).toLowerCase());
      ids.add(entry.readUInt32LE(68)).add(entry.readUInt32LE(72));
    } else if (id !== NO_ENTRY) {
      complete = false;
    }
  }
  return { names, complete };
}

function entryAt(directory: Buffer, id: number): Buffer | undefined {
  const entry = directory.subarray(id * ENTRY_SIZE, (id + 1) * ENTRY_SIZE);
  if (entry.length < ENTRY_SIZE) return undefined;
  const nameSize = entry.readUInt16LE(64);
  const isStorageStreamOrRoot = [1, 2, 5].includes(entry.readUInt8(66));
  return isStorageStreamOrRoot && nameSize <= 64 ? entry : undefined;
}
