import { type BigIntStats, createReadStream } from "node:fs";
import { access, constants, stat } from "node:fs/promises";
import { basename, resolve } from "node:path";
import { ClaimcheckError, systemCode } from "../base/errors.js";
import { quote } from "../base/text.js";
import type { StreamedFile } from "../client/index.js";

export interface LocalFile extends StreamedFile {
  /** Differs for another file, and for this one once it has been written to. */
  version: string;
}

const highWaterMark = 256 * 1024;

/** Each file is opened only when its turn comes. A pipe has no size, and is sent until it ends. */
export async function fileAt(path: string): Promise<LocalFile> {
  try {
    const stats = await stat(path, { bigint: true });
    if (stats.isDirectory()) throw new Error("it is a folder");
    await access(path, constants.R_OK);
    const version = versionOf(path, stats);
    return {
      name: basename(path),
      size: stats.isFile() ? Number(stats.size) : undefined,
      version,
      stream: () => createReadStream(path, { highWaterMark }),
      streamFrom: stats.isFile() ? (start) => readUnchanged(path, version, start) : undefined,
    };
  } catch (error) {
    const reason = systemCode(error) === "ENOENT" ? "there is no such file" : (error as Error).message;
    throw new ClaimcheckError("INVALID_INPUT", `${quote(path)} cannot be read: ${reason}.`);
  }
}

/** The start of one version and the end of another would make a file that never was. */
async function* readUnchanged(path: string, version: string, start: number): AsyncGenerator<Uint8Array, void> {
  yield* createReadStream(path, { highWaterMark, start });
  if (versionOf(path, await stat(path, { bigint: true })) !== version) throw new Error("it changed while it was sent.");
}

/** The change time also gives away a copy that kept the old size and modification time. */
function versionOf(path: string, { size, mtimeNs, ctimeNs }: BigIntStats): string {
  return [resolve(path), size, mtimeNs, ctimeNs].join(" ");
}
