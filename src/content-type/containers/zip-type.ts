import { typeOfExtension } from "../known-types.js";
import { narrow } from "../names.js";

export interface ZipContents {
  /** In lowercase, with forward slashes. Undefined when the directory is damaged or too long to keep. */
  names: readonly string[] | undefined;
  /** The start of the entry called "mimetype", and maybe bytes beyond it; empty if it was not seen. */
  mimetype: string;
}

const openDocument = ["odt", "ods", "odp", "odg", "odf", "ott", "ots", "otp", "otg"];

/** Office Open XML, by the folder of the main part. Dialects differ only inside a part; the first is the usual one. */
const officeKinds = [
  { part: /^xl\/workbook\.bin$/, plain: [], macros: ["xlsb"] },
  { part: /^word\/|^document\.xml$/, plain: ["docx", "dotx"], macros: ["docm", "dotm"] },
  { part: /^xl\/|^workbook\.xml$/, plain: ["xlsx", "xltx"], macros: ["xlsm", "xltm"] },
  { part: /^ppt\//, plain: ["pptx", "ppsx", "potx"], macros: ["pptm", "ppsm", "potm"] },
  { part: /^visio\//, plain: ["vsdx"], macros: ["vsdx"] },
  { part: /^3d\/.*\.model$/, plain: ["3mf"], macros: ["3mf"] },
];

/** The extensions of Office's documents, which a password hides in a compound file. */
export const officeExtensions = officeKinds
  .flatMap(({ plain, macros }) => [...plain, ...macros])
  .filter((extension) => extension !== "3mf");

/** Which of the formats built on ZIP an archive is. */
export function zipType({ names, mimetype }: ZipContents, extension: string): string {
  const format =
    officeFormat(names ?? [], extension) ??
    selfDeclaredFormat(names ?? [], mimetype, extension) ??
    program(names, extension);
  return typeOfExtension.get(format ?? "") ?? "application/zip";
}

function officeFormat(names: readonly string[], extension: string): string | undefined {
  if (!names.includes("[content_types].xml")) return undefined;
  const kind = officeKinds.find(({ part }) => names.some((name) => part.test(name)));
  if (!kind) return undefined;
  // No name makes a document with macros one without.
  const hasMacros = names.some((name) => name.endsWith("vbaproject.bin"));
  const dialects = hasMacros ? kind.macros : [...kind.plain, ...kind.macros];
  return dialects.includes(extension) ? extension : dialects[0];
}

/** https://docs.oasis-open.org/office/OpenDocument/v1.3/os/part2-packages/OpenDocument-v1.3-os-part2-packages.html */
function selfDeclaredFormat(names: readonly string[], mimetype: string, extension: string): string | undefined {
  // The "PK" of the next record ends the match.
  const declared = /^(?:\xef\xbb\xbf)?\s*([a-z/.+-]+)/.exec(mimetype)?.[1];
  if (declared) return [...openDocument, "epub"].find((format) => typeOfExtension.get(format) === declared);
  // The entry should come first. A file that was unpacked and zipped again can have it anywhere.
  if (names.includes("meta-inf/container.xml") && (names.includes("mimetype") || extension === "epub")) return "epub";
  const isOpenDocument = names.includes("meta-inf/manifest.xml") && names.includes("content.xml");
  return isOpenDocument && narrow(extension, openDocument) ? extension : undefined;
}

function program(names: readonly string[] | undefined, extension: string): string | undefined {
  if (!names) return narrow(extension, ["apk", "jar", "xpi"]) && extension;
  if (names.includes("meta-inf/mozilla.rsa")) return "xpi";
  // Java needs no manifest, and an add-on that is not signed yet has only its own.
  if (extension === "jar" && !names.includes("classes.dex")) return "jar";
  if (extension === "xpi" && (names.includes("manifest.json") || names.includes("install.rdf"))) return "xpi";
  if (names.includes("androidmanifest.xml")) return "apk";
  return names.includes("meta-inf/manifest.mf") ? "jar" : undefined;
}
