import { canonical } from "./names.js";

// Images are listed one by one: a new image type may, like SVG, be a document that can run script.
const safeTypes = new Set([
  "application/pdf",
  "image/avif",
  "image/bmp",
  "image/gif",
  "image/heic",
  "image/heif",
  "image/jpeg",
  "image/jxl",
  "image/png",
  "image/tiff",
  "image/webp",
  "image/x-icon",
  "text/plain",
]);

// No "+": browsers render every "+xml" type as XML. https://mimesniff.spec.whatwg.org/#xml-mime-type
const audioOrVideo = /^(?:audio|video)\/[a-z0-9.-]+$/;

/** Whether a browser can show this type without running the uploader's script on our origin. */
export function isSafeInline(contentType: string): boolean {
  const type = canonical(contentType);
  return safeTypes.has(type) || audioOrVideo.test(type);
}
