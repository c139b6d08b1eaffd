import type { Context } from "../context.js";
import { cleanFilename } from "../filename.js";
import { checkKey, checkKeys, checkOptionalKey, invalidInput } from "../input.js";
import { mergerOf } from "../metadata.js";
import type { Update } from "../ports/changes.js";
import type { Metadata } from "../upload.js";
import { type Acting, audit } from "./audit.js";
import { checkSelection } from "./selection.js";

export interface Destination {
  record: string;
  /** Without it, each upload keeps the name of its slot. */
  slot?: string | null | undefined;
}

export interface UpdateInput {
  filename?: string | null | undefined;
  /** Merged by top-level key, where a null removes one. */
  metadata?: Metadata | null | undefined;
  /** Null takes the uploads from their tenant. */
  tenant?: string | null | undefined;
}

export async function moveUploads(
  { catalog, log }: Context,
  selection: unknown,
  destination: Destination,
  acting: Acting,
): Promise<string[]> {
  const { record, slot } = checkKeys("destination", destination, ["record", "slot"]);
  const to = { record: checkKey("record", record), slot: checkOptionalKey("slot", slot) };
  const ids = await catalog.move(checkSelection(selection), to, acting.transaction);
  audit(log, "move", ids, acting);
  return ids;
}

export async function updateUploads(
  { catalog, log }: Context,
  selection: unknown,
  changes: UpdateInput,
  acting: Acting,
): Promise<string[]> {
  const ids = await catalog.update(checkSelection(selection), checkUpdate(changes), acting.transaction);
  audit(log, "update", ids, acting);
  return ids;
}

function checkUpdate(changes: UpdateInput): Update {
  const { filename, metadata, tenant } = checkKeys("changes", changes, ["filename", "metadata", "tenant"]);
  if (filename != null && typeof filename !== "string") throw invalidInput("filename", "must be text");
  return {
    filename: filename == null ? undefined : cleanFilename(filename),
    metadata: metadata == null ? undefined : mergerOf(metadata),
    tenant: tenant === null ? null : checkOptionalKey("tenant", tenant),
  };
}
