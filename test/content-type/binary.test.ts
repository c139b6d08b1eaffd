import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { box, bytes, detect, ftyp, id3, le, matroska, moov, mp3Frames, noise, ogg, UNKNOWN, zeros } from "./samples.js";

const pdf = "%PDF-1.4\n1 0 obj\n<< /Type /Catalog >>\nendobj\n";
const media = box("mdat", noise(20_000));

test.each([
  ["PNG", bytes("\x89PNG\r\n\x1a\n", noise(100)), "image/png"],
  ["JPEG", bytes("\xff\xd8\xff\xe1", noise(100)), "image/jpeg"],
  ["GIF", bytes("GIF89a", le(2, 1, 1), noise(100)), "image/gif"],
  ["WebP", bytes("RIFF", le(4, 100), "WEBPVP8 ", noise(100)), "image/webp"],
  ["BMP", bytes("BM", le(4, 58, 0, 54, 40), zeros(40)), "image/bmp"],
  ["TIFF with its tags last", bytes("II*\0", le(4, 9000), noise(9100)), "image/tiff"],
  ["HEIC", ftyp("heic", "mif1"), "image/heic"],
  ["HEIC under the general brand", ftyp("mif1", "mif1", "heic"), "image/heic"],
  ["AVIF under the general brand", ftyp("mif1", "avif"), "image/avif"],
  ["M4A", bytes(ftyp("M4A ", "isom"), media), "audio/mp4"],
  ["a phone's voice recording", bytes(ftyp("mp42"), media, moov("soun")), "audio/mp4"],
  ["sound after a 64-bit box", bytes(ftyp("isom"), "\0\0\0\x01mdat", zeros(7), "\x10", moov("soun")), "audio/mp4"],
  ["MP4", bytes(ftyp("isom"), media, moov("soun", "vide")), "video/mp4"],
  ["QuickTime", bytes(ftyp("qt  "), media), "video/quicktime"],
  ["WebM", matroska("webm", ["A_OPUS", "V_VP9"]), "video/webm"],
  ["a browser's voice recording", matroska("webm", ["A_OPUS"]), "audio/webm"],
  ["Opus", ogg("OpusHead"), "audio/ogg"],
  ["MP3", mp3Frames, "audio/mpeg"],
  ["MP3 behind cover art", bytes(id3(90_000), mp3Frames), "audio/mpeg"],
  ["FLAC behind a tag", bytes(id3(9000), "fLaC", zeros(40)), "audio/flac"],
  ["PDF", pdf, "application/pdf"],
  ["PDF behind a byte-order mark", `\xef\xbb\xbf${pdf}`, "application/pdf"],
  ["PDF behind a line of text", `Content-Type: x\r\n\r\n${pdf}`, "application/pdf"],
  ["PDF behind binary bytes", bytes(noise(1000), pdf, noise(5000)), "application/pdf"],
  ["a PDF header too far in", bytes(noise(1100), pdf), UNKNOWN],
  ["tar that holds a PDF", bytes("a.pdf", zeros(252), "ustar\0", zeros(249), pdf), "application/x-tar"],
  ["gzip", gzipSync(zeros(1_000_000)), "application/gzip"],
  ["a Windows program", bytes("MZ\x90\0", zeros(100)), "application/x-msdownload"],
  ["a Linux program", bytes("\x7fELF\x02\x01\x01", zeros(100)), "application/x-elf"],
  ["zeros", zeros(5000), UNKNOWN],
  ["PNG behind a byte-order mark", bytes("\xef\xbb\xbf\x89PNG\r\n\x1a\n", zeros(100)), UNKNOWN],
])("%s is what its bytes say, under any name", async (_, content, type) => {
  for (const filename of ["blob", "a.png", "a.docx", "a.m4a"]) expect(await detect(content, filename)).toBe(type);
});

test.each(["BM", "GIF", "FORM", "\xff\xfb", "\xff\xfe", "\0\0\x01\0", "G".repeat(189)])(
  "data that begins with a short signature by chance (%#) is unknown",
  async (start) => {
    expect(await detect(bytes(start, noise(5000)), "a.png")).toBe(UNKNOWN);
  },
);

test("random data is not text, whatever its name", async () => {
  for (let seed = 0; seed < 500; seed++) expect(await detect(noise(200, seed), "a.csv")).not.toMatch(/^text/);
});

test("the name tells a PDF behind a PHP warning from a page that quotes one", async () => {
  const content = `<br />\n<b>Warning</b>: headers already sent\n${pdf}`;
  expect(await detect(content, "a.pdf")).toBe("application/pdf");
  expect(await detect(content, "a.html")).toBe("text/html");
  expect(await detect(`It starts so:\n${pdf}`, "a.md")).toBe("text/markdown");
});
