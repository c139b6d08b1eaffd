import { extensionsOfType } from "./extensions.js";

export const UNKNOWN = "application/octet-stream";

/** Formats that are detected only as the general type they are built on. */
const extensionsBuiltOn: Record<string, string> = {
  "application/gzip": "tgz tar.gz svgz",
  "application/json": "ipynb har gltf",
  "application/x-ft-windows-registry-hive": "dat",
  "application/xml": "gpx kml rss atom xsd xsl xslt xlf xliff",
  "application/zip": "kmz cbz pages numbers",
  "text/plain": "log ini cfg conf toml sql srt tex rst adoc diff patch pem asc sh py rb go rs java c h cpp ts",
};

/** Other names for a type: those that browsers, operating systems and file-type use. */
const aliasesOfType: Record<string, string> = {
  "application/gzip": "application/x-gzip",
  "application/json": "text/json",
  "application/pdf": "application/x-pdf",
  "application/postscript": "application/eps",
  "application/rtf": "text/rtf",
  "application/vnd.rar": "application/x-rar-compressed application/x-rar",
  "application/vnd.sqlite3": "application/x-sqlite3",
  "application/x-msdownload": "application/vnd.microsoft.portable-executable application/x-dosexec",
  "application/x-ndjson": "application/jsonl application/ndjson",
  "application/xml": "text/xml",
  "application/yaml": "application/x-yaml text/yaml text/x-yaml",
  "application/zip": "application/x-zip-compressed application/x-zip",
  "audio/3gpp": "audio/3gp audio/3gpp2",
  "audio/aac": "audio/x-aac",
  "audio/aiff": "audio/x-aiff",
  "audio/flac": "audio/x-flac",
  "audio/matroska": "audio/x-matroska",
  "audio/midi": "audio/mid audio/x-midi",
  "audio/mp4": "audio/m4a audio/x-m4a",
  "audio/mpeg": "audio/mp3 audio/x-mp3 audio/mpeg3",
  "audio/ogg": "audio/opus audio/vorbis",
  "audio/wav": "audio/wave audio/x-wav audio/vnd.wave",
  "audio/x-ms-asf": "audio/x-ms-wma",
  "font/otf": "application/x-font-otf",
  "font/ttf": "application/x-font-ttf",
  "font/woff": "application/font-woff",
  "image/bmp": "image/x-bmp image/x-ms-bmp",
  "image/jpeg": "image/jpg image/pjpeg",
  "image/png": "image/x-png image/apng",
  "image/svg+xml": "image/svg",
  "image/tiff": "image/tif",
  "image/x-icon": "image/vnd.microsoft.icon image/ico",
  "model/stl": "application/sla application/vnd.ms-pki.stl model/x.stl-binary model/x.stl-ascii",
  "text/csv": "application/csv text/x-csv text/comma-separated-values",
  "text/javascript": "application/javascript application/x-javascript",
  "text/markdown": "text/x-markdown",
  "text/tab-separated-values": "text/tsv",
  "text/vcard": "text/x-vcard",
  "video/matroska": "video/x-matroska",
  "video/mp4": "video/x-m4v",
  "video/mpeg": "video/mp1s video/mp2p",
  "video/quicktime": "video/mov",
  "video/vnd.avi": "video/avi video/msvideo video/x-msvideo",
  "video/x-ms-asf": "video/x-ms-wmv",
};

function invert(table: Record<string, string>): ReadonlyMap<string, string> {
  return new Map(Object.entries(table).flatMap(([type, words]) => words.split(" ").map((word) => [word, type])));
}

export const typeOfExtension = invert(extensionsOfType);
export const baseTypeOfExtension = invert(extensionsBuiltOn);
export const typeOfAlias = invert(aliasesOfType);
