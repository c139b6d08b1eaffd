import { UNKNOWN } from "./known-types.js";

const isoMedia = "mp4 m4v f4v f4p mov 3gp 3g2";

/** For each type, the extensions of other types that real programs also save it under. */
const carriersOfType: Record<string, string> = {
  [UNKNOWN]: "dat",
  "application/gzip": "blend",
  "application/json": "dat",
  "application/pgp-encrypted": "asc txt",
  "application/rtf": "doc dot",
  "application/x-deb": "ar",
  "application/xml": "cfg conf log ts",
  "application/zstd": "blend",
  "audio/3gpp": `${isoMedia} aac amr`,
  "audio/matroska": "mkv",
  "audio/mp4": `${isoMedia} 3ga aac amr`,
  "audio/mpeg": "mpg mpeg",
  "audio/ogg": "flac ogm ogv ogx",
  "audio/wav": "mp3",
  "audio/webm": "mkv",
  "audio/x-ms-asf": "asf wmv",
  "font/collection": "otf ttf",
  "font/otf": "ttf",
  "font/ttf": "otf",
  "image/avif": "heif",
  "image/bmp": "ico",
  "image/heif": "avif",
  "image/heif-sequence": "avif heic",
  "image/j2c": "jp2",
  "image/jp2": "j2k jpx",
  "image/jpx": "jp2",
  "image/png": "ico",
  "text/plain": "dat",
  "text/vtt": "srt",
  "video/3gpp": isoMedia,
  "video/3gpp2": isoMedia,
  "video/mp2t": "mpg mpeg ts",
  "video/mp4": `${isoMedia} m4p`,
  "video/mpeg": "dat",
  "video/ogg": "ogx",
  "video/quicktime": isoMedia,
  "video/x-flv": "f4v",
};

/** Whether files of this type go by an extension whose own type is another, as RTF goes by .doc. */
export function isCarriedBy(extension: string, type: string): boolean {
  return Object.hasOwn(carriersOfType, type) && (carriersOfType[type]?.split(" ").includes(extension) ?? false);
}
