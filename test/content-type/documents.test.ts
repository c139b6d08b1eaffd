import { describe, expect, test } from "vitest";
import { compoundFile, DOCX, detect, NONE, noise, ODT, PPTX, XLSX, zeros, zip } from "./samples.js";

const parts = (...names: string[]) => names.map((name): [string, string] => [name, "<a/>"]);
const picture = (folder: string): [string, Buffer] => [`${folder}/picture.png`, noise(70_000)];

describe.each([{}, { deflate: true }, { descriptors: true }, { deflate: true, descriptors: true }, { zip64: true }])(
  "an archive written with %j",
  (options) => {
    test.each([
      ["word/document.xml", DOCX],
      ["xl/workbook.xml", XLSX],
      ["XL\\Workbook.xml", XLSX],
      ["ppt/presentation.xml", PPTX],
    ])("is known by %s, with its entries in any order", async (main, type) => {
      const entries = [...parts("[Content_Types].xml", "_rels/.rels", main), picture("media")];
      for (const first of entries.keys()) {
        const rotated = [...entries.slice(first), ...entries.slice(0, first)];
        expect(await detect(zip(rotated, options), "a.zip")).toBe(type);
      }
    });

    test("is OpenDocument by a mimetype entry that comes first or last", async () => {
      const rest = [...parts("content.xml", "META-INF/manifest.xml"), picture("Pictures")];
      expect(await detect(zip([["mimetype", ODT], ...rest], options), "a.ods")).toBe(ODT);
      expect(await detect(zip([...rest, ["mimetype", ODT]], options), "a.ods")).toBe(ODT);
    });

    test("is not the document that it holds", async () => {
      const document = zip(parts("[Content_Types].xml", "word/document.xml"));
      expect(await detect(zip([["a.docx", document], ...parts("word/list")], options), "a.docx")).toBe(
        "application/zip",
      );
    });
  },
);

test("the name chooses among OpenDocument types when the mimetype entry was not kept", async () => {
  const file = zip([
    picture("a"),
    ["mimetype", ODT],
    picture("b"),
    picture("c"),
    picture("d"),
    ...parts("content.xml", "META-INF/manifest.xml"),
  ]);
  expect(await detect(file, "a.odt")).toBe(ODT);
  expect(await detect(file, "a.docx")).toBe("application/zip");
});

test("a presentation is known when its directory is longer than the tail", async () => {
  const slides = Array.from({ length: 2000 }, (_, index) => `ppt/slides/slide${index}.xml`);
  expect(await detect(zip(parts("[Content_Types].xml", ...slides)))).toBe(PPTX);
  expect(await detect(zip(parts("_rels/.rels", "[Content_Types].xml", ...slides)), "a.pptx")).toBe(PPTX);
});

test("the name makes a document a template, but does not hide its macros", async () => {
  const document = parts("[Content_Types].xml", "word/document.xml");
  expect(await detect(zip(document), "a.dotx")).toBe(DOCX.replace(/document$/, "template"));
  expect(await detect(zip([...document, ...parts("word/vbaProject.bin")]), "a.docx")).toBe(
    "application/vnd.ms-word.document.macroenabled.12",
  );
});

test.each([
  ["an empty archive", zip([])],
  ["a mimetype entry that claims to be an image", zip([["mimetype", "image/png"]])],
  ["a mimetype entry that inflates far", zip([["mimetype", zeros(100_000)]], { deflate: true })],
])("%s is a ZIP file", async (_, file) => {
  expect(await detect(file, "a.png")).toBe("application/zip");
});

describe("a compound file", () => {
  test.each([
    ["WordDocument", "application/msword"],
    ["Workbook", "application/vnd.ms-excel"],
    ["Book", "application/vnd.ms-excel"],
    ["PowerPoint Document", "application/vnd.ms-powerpoint"],
    ["Catalog", "application/x-cfb"],
  ])("with a stream %s is %s, wherever its directory lies", async (name, type) => {
    const streams = ["a", "b", "c", "d", name].map((name) => ({ name }));
    for (const options of [{ sector: 0 }, { sector: 6 }, { sector: 900 }, { sector: 3, sectorShift: 12 }]) {
      expect(await detect(compoundFile(streams, options), "a.doc")).toBe(type);
    }
  });

  test("is not the workbook embedded in it", async () => {
    const streams = [
      { name: "ObjectPool", left: 3, child: 2 },
      { name: "Workbook", left: NONE },
      { name: "WordDocument" },
    ];
    expect(await detect(compoundFile(streams), "a.xls")).toBe("application/msword");
  });

  test("with a scattered directory goes by its class, or else its name", async () => {
    const streams = [{ name: "Data", left: 500 }];
    expect(await detect(compoundFile(streams, { classId: 0x000c1084 }), "a.doc")).toBe("application/x-msi");
    expect(await detect(compoundFile(streams), "a.doc")).toBe("application/msword");
    expect(await detect(compoundFile(streams), "a.png")).toBe("application/x-cfb");
  });

  test("that wraps a password-protected document goes by its name", async () => {
    expect(await detect(compoundFile([{ name: "EncryptedPackage" }]), "a.xlsx")).toBe(XLSX);
  });

  test("whose links form a cycle is read to an end", async () => {
    expect(await detect(compoundFile([{ name: "a" }, { name: "b", left: 1 }]))).toBe("application/x-cfb");
  });
});
