import type { Readable } from "node:stream";
import type { Inspect } from "../context.js";
import type { ReceivedFile } from "../upload.js";
import { refusal } from "./policy-check.js";

/** Shows a finished file to the scanners and hooks, and throws if one refuses it. */
export async function inspectFile(
  inspect: Inspect,
  file: ReceivedFile & { tenant?: string | null | undefined },
  read: () => Promise<Readable>,
): Promise<void> {
  const opened: Readable[] = [];
  const open = async (): Promise<Readable> => {
    const stream = await read();
    opened.push(stream);
    return stream;
  };
  const { id, formField, filename, contentType, size, sha256, image, fields, owner, policy } = file;
  const copy = structuredClone({ id, formField, filename, contentType, size, sha256, image, fields, owner, policy });
  const shown = { ...copy, tenant: file.tenant ?? null, open };
  try {
    const verdict = await inspect(shown);
    if (verdict !== false && typeof verdict !== "string") return;
    throw refusal(
      "REJECTED",
      { name: formField, filename },
      verdict === false ? "was rejected" : `was rejected: ${verdict}`,
    );
  } finally {
    for (const stream of opened) stream.destroy();
  }
}
