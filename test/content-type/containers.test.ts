import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { detectableTypes } from "../../src/content-type/names.js";
import {
  asf,
  box,
  bytes,
  chunkSizes,
  DOCX,
  element,
  ftyp,
  id3,
  matroska,
  moov,
  noise,
  ogg,
  PPTX,
  scattered,
  stored,
  stream,
  XLSX,
  zeros,
  zip,
} from "./samples.js";

/** The type, once a stream and a stored file are seen to agree on it. */
async function typeOf(file: Buffer, filename = "blob") {
  const { final } = await stream(file, [7000], filename);
  expect((await stored(file, filename)).contentType).toBe(final);
  return final;
}

const index = element("114d9b74", element("4dbb", element("53ab", "\x1f\x43\xb6\x75")));
const padding = element("ec", "\x86\x85V_VP8", zeros(9000));
const track = (kind, codec) =>
  box(
    "trak",
    box("mdia", box("hdlr", zeros(8), kind, zeros(13)), box("minf", box("stbl", box("stsd", zeros(8), box(codec))))),
  );
const audiobook = bytes(ftyp("isom"), box("moov", track("soun", "mp4a"), track("vide", "jpeg")));

const media = [
  ["sound whose index names the first cluster", matroska("webm", ["A_OPUS"], index), "blob", "audio/webm"],
  ["sound behind padding that looks like a track", matroska("webm", ["A_VORBIS"], padding), "a.webm", "audio/webm"],
  ["a film behind padding", matroska("webm", ["A_OPUS", "V_VP9"], padding), "a.weba", "video/webm"],
  ["a recording in H.264", matroska("matroska", ["V_MPEG4/ISO/AVC", "A_OPUS"]), "a.webm", "video/webm"],
  ["a recording in PCM", matroska("matroska", ["A_PCM/FLOAT/IEEE"]), "a.webm", "audio/webm"],
  ["the same codecs without that name", matroska("matroska", ["V_MPEG4/ISO/AVC"]), "blob", "video/matroska"],
  ["a codec that no browser records", matroska("matroska", ["V_MPEG2"]), "a.webm", "video/matroska"],
  ["sound with lyrics", matroska("matroska\0\0", ["S_TEXT/UTF8", "A_FLAC"]), "a.mkv", "audio/matroska"],
  ["Ogg with its sound first", ogg("\x01vorbis", "\x80theora"), "a.oga", "video/ogg"],
  ["Ogg sound behind a skeleton", ogg("fishead\0", "\x01vorbis"), "blob", "audio/ogg"],
  ["Ogg of an unknown codec", ogg("other"), "blob", "application/ogg"],
  ["Windows Media with its sound first", asf("audio", "video"), "a.wma", "video/x-ms-asf"],
  ["Windows Media sound", asf("audio"), "blob", "audio/x-ms-asf"],
  ["a voice note, tracks last", bytes(ftyp("3gp4"), box("mdat", noise(9000)), moov("soun")), "a.3gp", "audio/3gpp"],
  ["the same named as M4A", bytes(ftyp("3gp4"), moov("soun")), "a.m4a", "audio/mp4"],
  ["sound named as a film", bytes(ftyp("isom"), box("mdat", noise(9000)), moov("soun")), "a.mp4", "audio/mp4"],
  ["QuickTime sound", bytes(ftyp("qt  "), box("wide"), moov("soun")), "a.m4a", "audio/mp4"],
  [
    "a film whose picture is its last track",
    bytes(ftyp("isom"), moov(...Array(90).fill("soun"), "vide")),
    "a.m4a",
    "video/mp4",
  ],
  ["an audiobook with pictures", audiobook, "a.m4b", "audio/mp4"],
  ["a film of JPEG frames", audiobook, "a.mp4", "video/mp4"],
  ["FLAC behind two tags", bytes(id3(5000), id3(9), "fLaC", zeros(40)), "blob", "audio/flac"],
];

test.each(media)("%s is known by its tracks", async (_, file, filename, type) => {
  expect(await typeOf(file, filename)).toBe(type);
});

describe.each([
  ["apart", [1, 3, 20]],
  ["in reverse", [300, 40, 12]],
  ["far beyond the table", [9000, 2, 9900]],
  ["where the header's list of the table ends", [20_000, 21_000, 22_000]],
])("a compound file with its directory's sectors %s", (_, sectors) => {
  const others = [..."abcdefghi"];

  test("is known by a stream in the last of them", async () => {
    expect(await typeOf(scattered([...others, "Workbook"], sectors), "a.doc")).toBe("application/vnd.ms-excel");
  });

  test("is the password-protected document that its name says", async () => {
    const file = scattered(["EncryptionInfo", ...others, "EncryptedPackage"], sectors);
    expect(await typeOf(file, "a.docx")).toBe(DOCX);
    expect(await typeOf(file, "a.xlsx")).toBe(XLSX);
    expect(await typeOf(file, "a.pptx")).toBe(PPTX);
    expect(await typeOf(file, "a.xlsm")).toBe("application/vnd.ms-excel.sheet.macroenabled.12");
    expect(await typeOf(file, "a.png")).toBe("application/x-cfb");
  });

  test("is no document by its name alone", async () => {
    for (const filename of ["a.doc", "a.docx"]) {
      expect(await typeOf(scattered(others, sectors), filename)).toBe("application/x-cfb");
    }
  });
});

test("a compound file whose table follows its directory is read backwards", async () => {
  const file = scattered([..."abcdefghi", "WordDocument"], [90, 50, 10], { tablesAt: 100 });
  expect(await typeOf(file)).toBe("application/msword");
});

describe("an archive whose directory is longer than 64 KiB", () => {
  const archive = (...names) => zip([["data", noise(300_000)], ...names.map((name) => [name, ""])]);
  const many = (folder, length = 2000) => Array.from({ length }, (_, at) => `${folder}/${"x".repeat(60)}${at}`);

  test("shows the macros that it lists first", async () => {
    const file = archive("word/vbaProject.bin", ...many("word"), "[Content_Types].xml");
    expect(await typeOf(file, "a.docx")).toBe("application/vnd.ms-word.document.macroenabled.12");
  });

  test("is the program that it begins as", async () => {
    expect(await typeOf(archive("META-INF/MANIFEST.MF", ...many("org")), "a.zip")).toBe("application/java-archive");
    const app = archive("AndroidManifest.xml", ...many("res"), "META-INF/MANIFEST.MF");
    expect(await typeOf(app)).toBe("application/vnd.android.package-archive");
  });

  test("is never a document when the directory is too long to keep", async () => {
    const file = archive("word/vbaProject.bin", ...many(`word/${"y".repeat(900)}`, 2200), "[Content_Types].xml");
    expect(await typeOf(file, "a.docx")).toBe("application/zip");
    expect(await typeOf(file, "a.apk")).toBe("application/vnd.android.package-archive");
  });
});

test("a directory is found wherever a block's end cuts it, and behind the longest comment", async () => {
  for (let size = 196_480; size < 196_540; size++) {
    const document = zip([
      ["word/a", zeros(size)],
      ["[Content_Types].xml", ""],
    ]);
    expect(await typeOf(bytes(document, "PK\x05\x06", zeros(65_531)))).toBe(DOCX);
  }
});

test("a damaged container has one known type, however it is read", async () => {
  const files = [...media.map(([, file]) => file), scattered([..."abcdef", "Book"], [4, 2], { tablesAt: 1 })];
  const place = fc.oneof(fc.nat(130), fc.nat(3200));
  const edits = fc.array(fc.tuple(place, fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 255))));
  const cut = fc.oneof(fc.constant(undefined), fc.nat(3200));
  const property = fc.asyncProperty(
    fc.constantFrom(...files),
    edits,
    cut,
    chunkSizes,
    async (file, changes, length, sizes) => {
      const damaged = Buffer.from(file.subarray(0, length));
      for (const [at, value] of changes) damaged[at % damaged.length] = value;
      const { final } = await stream(damaged, sizes, "a.m4a");
      expect(detectableTypes.has(final), final).toBe(true);
      expect((await stored(damaged, "a.m4a")).contentType).toBe(final);
    },
  );
  await fc.assert(property, { seed: 8, numRuns: 1000 });
});
