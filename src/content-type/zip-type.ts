import { typeOfExtension } from "./known-types.js";
import { narrow } from "./names.js";

export interface ZipContents {
  /** In lowercase, with forward slashes. */
  names: readonly string[];
  /** False when the archive has more entries than these. */
  complete: boolean;
  /** The start of the entry called "mimetype", and maybe bytes beyond it; empty if it was not seen. */
  mimetype: string;
}

const openDocument = ["odt", "ods", "odp", "odg", "odf", "ott", "ots", "otp", "otg"];

/** Office Open XML, by the folder of the main part. Variants differ only inside a part; the first is the usual one. */
const officeKinds = [
  { part: /^xl\/workbook\.bin$/, plain: [], macros: ["xlsb"] },
  { part: /^word\/|^document\.xml$/, plain: ["docx", "dotx"], macros: ["docm", "dotm"] },
  { part: /^xl\/|^workbook\.xml$/, plain: ["xlsx", "xltx"], macros: ["xlsm", "xltm"] },
  { part: /^ppt\//, plain: ["pptx", "ppsx", "potx"], macros: ["pptm", "ppsm", "potm"] },
  { part: /^visio\//, plain: ["vsdx"], macros: ["vsdx"] },
  { part: /^3d\/.*\.model$/, plain: ["3mf"], macros: ["3mf"] },
];

/** Which of the formats built on ZIP an archive is. */
export function zipType(contents: ZipContents, extension: string): string {
  const format = officeFormat(contents, extension) ?? selfDeclaredFormat(contents, extension) ?? program(contents);
  return typeOfExtension.get(format ?? "") ?? "application/zip";
}

function officeFormat({ names, complete }: ZipContents, extension: string): string | undefined {
  const kind = officeKinds.find(({ part }) => names.some((name) => part.test(name)));
  if (!kind) return undefined;
  // No name makes a document with macros one without.
  const hasMacros = names.some((name) => name.endsWith("vbaproject.bin"));
  const variants = hasMacros ? kind.macros : [...kind.plain, ...kind.macros];
  const isNamed = variants.includes(extension);
  const isPackage = names.includes("[content_types].xml") || (!complete && isNamed);
  if (!isPackage) return undefined;
  return isNamed ? extension : variants[0];
}

/** https://docs.oasis-open.org/office/OpenDocument/v1.3/os/part2-packages/OpenDocument-v1.3-os-part2-packages.html */
function selfDeclaredFormat({ names, mimetype }: ZipContents, extension: string): string | undefined {
  // The "PK" of the next record ends the match.
  const declared = /^[a-z/.+-]+/.exec(mimetype)?.[0];
  if (declared) return [...openDocument, "epub"].find((format) => typeOfExtension.get(format) === declared);
  // The entry should come first. A file that was unpacked and zipped again can have it anywhere.
  if (names.includes("meta-inf/container.xml") && names.includes("mimetype")) return "epub";
  const isOpenDocument = names.includes("meta-inf/manifest.xml") && names.includes("content.xml");
  return isOpenDocument && narrow(extension, openDocument) ? extension : undefined;
}

function program({ names }: ZipContents): string | undefined {
  if (names.includes("androidmanifest.xml")) return "apk";
  if (names.includes("meta-inf/mozilla.rsa")) return "xpi";
  return names.includes("meta-inf/manifest.mf") ? "jar" : undefined;
}
