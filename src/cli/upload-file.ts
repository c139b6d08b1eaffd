import { accessSync, type BigIntStats, constants, createReadStream, readFileSync, statSync } from "node:fs";
import { basename, resolve } from "node:path";
import { ClaimcheckError, systemCode } from "../base/errors.js";
import { quote } from "../base/text.js";
import type { StreamedFile } from "../client/index.js";

export interface LocalFile extends StreamedFile {
  /** Differs for another file, and for this one once it has been written to. */
  version: string;
}

const highWaterMark = 256 * 1024;

/**
 * Each file is opened only when its turn comes. A pipe has no size, and is sent until it ends. The short calls block,
 * since for an import of small files a trip to another thread costs more than the call.
 */
export async function fileAt(path: string): Promise<LocalFile> {
  try {
    const stats = statSync(path, { bigint: true });
    if (stats.isDirectory()) throw new Error("it is a folder");
    accessSync(path, constants.R_OK);
    const version = versionOf(path, stats);
    return {
      name: basename(path),
      size: stats.isFile() ? Number(stats.size) : undefined,
      version,
      stream: () => createReadStream(path, { highWaterMark }),
      streamFrom: stats.isFile() ? (start) => readUnchanged(path, stats, start) : undefined,
    };
  } catch (error) {
    const reason = systemCode(error) === "ENOENT" ? "there is no such file" : (error as Error).message;
    throw new ClaimcheckError("INVALID_INPUT", `${quote(path)} cannot be read: ${reason}.`);
  }
}

/** The start of one version and the end of another would make a file that never was. */
async function* readUnchanged(path: string, before: BigIntStats, start: number): AsyncGenerator<Uint8Array, void> {
  const assertUnchanged = (): void => {
    if (versionOf(path, statSync(path, { bigint: true })) === versionOf(path, before)) return;
    throw new Error("the file changed while it was read.");
  };
  assertUnchanged();
  if (start < before.size && before.size <= highWaterMark) yield readFileSync(path).subarray(start);
  else yield* createReadStream(path, { highWaterMark, start });
  assertUnchanged();
}

/** The change time also gives away a copy that kept the old size and modification time. */
function versionOf(path: string, { size, mtimeNs, ctimeNs }: BigIntStats): string {
  return [resolve(path), size, mtimeNs, ctimeNs].join(" ");
}
