// https://learn.microsoft.com/en-us/openspecs/windows_protocols/ms-cfb/, sections 2.2 to 2.6
import { Memory } from "../memory.js";
import { NOTHING, type RangeReader } from "../ranges.js";

export const NO_ENTRY = 0xffffffff;
const LAST_SECTOR = 0xfffffffa;
const ENTRY_SIZE = 128;
const TABLES_IN_HEADER = 109;
/** Of the directory, and as much again of the table that chains it. */
const MOST_BYTES = 256 * 1024;

const sectorSizeOf = (header: Buffer): number => 2 ** header.readUInt16LE(30);
const tableInHeader = (header: Buffer, index: number): number => header.readUInt32LE(76 + 4 * index);

/** A compound file's list of entries. Its sectors lie anywhere, in any order, and an allocation table chains them. */
export class Directory {
  readonly #header: Buffer;
  readonly #sectorSize: number;
  readonly #chain: number[];
  readonly #sectors = new Map<number, Buffer>();

  constructor(header: Buffer) {
    this.#header = header;
    this.#sectorSize = sectorSizeOf(header);
    this.#chain = [header.readUInt32LE(48)];
  }

  /** Undefined for an entry that is damaged or cannot be reached. */
  *entry(id: number): RangeReader<Buffer | undefined> {
    const offset = id * ENTRY_SIZE;
    if (offset >= MOST_BYTES) return undefined;
    const index = Math.floor(offset / this.#sectorSize);
    while (this.#chain.length <= index) this.#chain.push(yield* this.#next(this.#chain.at(-1) ?? NO_ENTRY));
    const sector = yield* this.#sector(this.#chain[index] ?? NO_ENTRY);
    const at = offset % this.#sectorSize;
    return isEntry(sector, at) ? sector.subarray(at, at + ENTRY_SIZE) : undefined;
  }

  *#next(sector: number): RangeReader<number> {
    if (sector > LAST_SECTOR) return sector;
    const perSector = this.#sectorSize / 4;
    const table = yield* this.#sector(yield* this.#tableSector(Math.floor(sector / perSector)));
    // Most chains run straight on, so a stream does not keep the sectors of the table that say only that.
    return link(table, sector % perSector) || sector + 1;
  }

  /** The header lists the table's first sectors. A chain of further lists has the rest. */
  *#tableSector(index: number): RangeReader<number> {
    if (index >= this.#header.readUInt32LE(44)) return NO_ENTRY;
    if (index < TABLES_IN_HEADER) return tableInHeader(this.#header, index);
    const perList = this.#sectorSize / 4 - 1;
    let list = yield* this.#sector(this.#header.readUInt32LE(68));
    let rest = index - TABLES_IN_HEADER;
    for (; rest >= perList && list.length > 0; rest -= perList) {
      list = yield* this.#read(link(list, perList) ?? NO_ENTRY);
    }
    return link(list, rest) ?? NO_ENTRY;
  }

  *#sector(sector: number): RangeReader<Buffer> {
    // A copy, so that a sector does not keep a whole read alive.
    const bytes = this.#sectors.get(sector) ?? Buffer.from(yield* this.#read(sector));
    this.#sectors.set(sector, bytes);
    return bytes;
  }

  *#read(sector: number): RangeReader<Buffer> {
    return sector > LAST_SECTOR ? NOTHING : yield { start: (sector + 1) * this.#sectorSize, length: this.#sectorSize };
  }
}

/** Keeps the sectors that a Directory may turn back for. What lists them may come later, so their look must tell. */
export function sectorMemory(header: Buffer): Memory {
  const room = { entries: MOST_BYTES, links: MOST_BYTES };
  const tables = new Set(Array.from({ length: TABLES_IN_HEADER }, (_, index) => tableInHeader(header, index)));
  return new Memory(sectorSizeOf(header), (block, index) => {
    const holdsEntries = isEntry(block, 0) || isEntry(block, 3 * ENTRY_SIZE);
    const kind = tables.has(index - 1) || holdsJumps(block) ? "links" : holdsEntries ? "entries" : undefined;
    if (!kind || room[kind] < block.length) return [index];
    room[kind] -= block.length;
    return [];
  });
}

/** Whether every word is a mark or could be a sector's number, and they do not simply count up. */
function holdsJumps(sector: Buffer): boolean {
  let jumps = false;
  for (let at = 4, previous = sector.readUInt32LE(0); at < sector.length; at += 4) {
    const word = sector.readUInt32LE(at);
    if (word <= LAST_SECTOR && (word >= 2 ** 23 || word === previous)) return false;
    jumps ||= word !== previous + 1;
    previous = word;
  }
  return jumps;
}

function link(sector: Buffer, index: number): number | undefined {
  return 4 * index + 4 <= sector.length ? sector.readUInt32LE(4 * index) : undefined;
}

/** The root, or a storage or a stream with a name. */
function isEntry(sector: Buffer, at: number): boolean {
  const kind = sector[at + 66];
  if (at + ENTRY_SIZE > sector.length || (kind !== 1 && kind !== 2 && kind !== 5)) return false;
  const nameSize = sector.readUInt16LE(at + 64);
  return nameSize <= 64 && nameSize % 2 === 0 && (kind === 5 || nameSize > 0);
}
