import { supportedMimeTypes } from "file-type";
import { essence } from "../base/text.js";
import { extensionsOfType } from "./extensions.js";
import { baseTypeOfExtension, typeOfAlias, typeOfExtension, UNKNOWN } from "./known-types.js";

/** The one spelling of a media type: lowercase, without parameters, and never an alias. */
export function canonical(type: string): string {
  const bare = essence(type);
  return typeOfAlias.get(bare) ?? bare;
}

export const detectableTypes: ReadonlySet<string> = new Set([
  UNKNOWN,
  ...typeOfExtension.values(),
  ...[...supportedMimeTypes].map(canonical),
]);

/** Lowercase and without its dot; empty when there is none. */
export function extensionOf(filename: string): string {
  const dot = filename.lastIndexOf(".");
  return dot < 0 ? "" : filename.slice(dot + 1).toLowerCase();
}

/**
 * The extension that a declared type stands for, when the name has none that says anything, as a Blob's has not.
 * Clients declare text/plain, as they do application/octet-stream, for whatever they do not know.
 */
export function declaredExtension(extension: string, declaredType: string | undefined): string | undefined {
  const isTelling = typeOfExtension.has(extension) || (baseTypeOfExtension.has(extension) && extension !== "dat");
  if (isTelling || !declaredType) return undefined;
  const type = canonical(declaredType);
  return type !== "text/plain" && Object.hasOwn(extensionsOfType, type)
    ? extensionsOfType[type]?.split(" ")[0]
    : undefined;
}

/** The type of a file's extension, provided that it is among those that the bytes allow. */
export function narrow(extension: string, allowed: readonly string[]): string | undefined {
  return allowed.includes(extension) ? typeOfExtension.get(extension) : undefined;
}
