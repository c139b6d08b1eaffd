import { describe, expect, test } from "vitest";
import { maxHeaderBytes, maxParts, parseMultipart } from "../../src/multipart/parse.js";
import { chunksOf, field, file, fileList, multipart, read, refusal, section } from "./forms.js";

const head = 'Content-Disposition: form-data; name="doc"; filename="n.md"';
const note = file("n.md", "words");
const doc = (content, filename = "n.md") => ({ name: "doc", filename, content });
const malformed = (message) => refusal("MALFORMED_MULTIPART", message);

describe("the request's Content-Type", () => {
  test.each([
    ['Multipart/Form-Data; BOUNDARY="a b:c"', "a b:c"],
    ["multipart/form-data ; charset=utf-8 ; boundary = q1 ;", "q1"],
    ["multipart/form-data; boundary==_Part_7/x=", "=_Part_7/x="],
    ["multipart/form-data; boundary=*****", "*****"],
    ["multipart/form-data; boundary=----", "----"],
    ["multipart/form-data, boundary=old", "old"],
    ['multipart/form-data; x="; boundary=no"; boundary=yes', "yes"],
    [`multipart/form-data; boundary=${"b".repeat(200)}`, "b".repeat(200)],
  ])("reads %s", async (type, boundary) => {
    expect(await read(multipart([note], boundary), { type })).toEqual([doc("words")]);
  });

  test.each([
    [undefined, "NOT_MULTIPART", /no Content-Type/],
    ["application/json", "NOT_MULTIPART", /application\/json/],
    ["multipart/mixed; boundary=a", "NOT_MULTIPART", /multipart\/mixed/],
    ["multipart/form-data; charset=utf-8", "MALFORMED_MULTIPART", /no boundary/],
    ['multipart/form-data; boundary=""', "MALFORMED_MULTIPART", /no boundary/],
    ['multipart/form-data; boundary="a', "MALFORMED_MULTIPART", /unclosed quote/],
    ["multipart/form-data; boundary=a; boundary=b", "MALFORMED_MULTIPART", /repeated/],
    ["multipart/form-data; boundary=\xe9", "MALFORMED_MULTIPART", /ASCII/],
    [`multipart/form-data; boundary=${"b".repeat(201)}`, "MALFORMED_MULTIPART", /at most 200/],
  ])("refuses %s at once", (type, code, message) => {
    expect(() => parseMultipart(type, chunksOf(""))).toThrow(expect.objectContaining(refusal(code, message)));
  });
});

describe.each([
  ["whole", undefined],
  ["byte by byte", [1]],
])("a body sent %s", (_, sizes) => {
  test.each([
    ["no parts", "--edge--\r\n", []],
    ["no parts and no line end", "--edge--", []],
    ["no last line end", `--edge\r\n${note}\r\n--edge--`, [doc("words")]],
    ["a preamble and an epilogue", `hello\r\n--edgy\r\n${multipart([note])}${multipart([note])}`, [doc("words")]],
    ["a byte-order mark first", `\xef\xbb\xbf${multipart([note])}`, [doc("words")]],
    ["padding", `--edge \t\r\n${note}\r\n--edge  \r\n${note}\r\n--edge-- \r\n`, [doc("words"), doc("words")]],
    ["bare line feeds", `--edge\n${head}\n\na\r\n\r\n--edge\n${head}\n\nb\n--edge--\n`, [doc("a\r\n\r"), doc("b")]],
    ["bare line feeds in the headers only", multipart([`${head}\n\nx\n`]), [doc("x\n")]],
    ["an empty file", multipart([file("n.md", "")]), [doc("")]],
    ["an empty file with no line of its own", multipart([`${head}\r\n`, note]), [doc(""), doc("words")]],
    [
      "folded, lower-case and unknown headers",
      multipart([section(["X-A: 1", "content-disposition:form-data;", "\tname=doc;", " filename=n.md"], "x")]),
      [doc("x")],
    ],
  ])("is read with %s", async (_, body, parts) => {
    expect(await read(body, { sizes })).toEqual(parts);
  });

  test.each([
    "\r\n--edg",
    "\r\n--edges\r\n",
    "\r\n--edge-",
    "\r\n--edge--x",
    "\r\n--edge x",
    "\r\n--edge\r",
    "a--edge\r\n",
    "a\n--edge\r\n",
    "--edgy",
    "\r\n\r\n",
    "\r",
  ])("keeps the content %j", async (content) => {
    expect(await read(multipart([file("n.md", content), note]), { sizes })).toEqual([doc(content), doc("words")]);
  });

  test.each([
    ["nothing", "", /boundary "edge" .* not in the body/],
    ["another boundary", multipart([note], "--edge"), /boundary "edge" .* not in the body/],
    ["an endless preamble", "x".repeat(16_385), /not in the first 16384 bytes/],
    ["a cut in the headers", `--edge\r\n${head}`, /ends in a part's headers/],
    ["a cut in the content", `--edge\r\n${note}`, /ends in the field "doc"/],
    ["a cut in the last boundary", `--edge\r\n${note}\r\n--edge-`, /ends in the field "doc"/],
    ["no closing boundary", `--edge\r\n${note}\r\n--edge\r\n`, /closing boundary "--edge--"/],
    ["endless padding", `--edge\r\n${note}\r\n--edge${" ".repeat(257)}\r\n`, /more than 256 spaces/],
    ["a line that is no header", multipart([note, `oops\r\n${note}`]), /Part 2 has "oops"/],
    ["no blank line", multipart([head, note]), /Part 1 has "--edge"/],
    ["no headers", multipart(["\r\nwords"]), /Part 1 has no Content-Disposition/],
    ["two dispositions", multipart([field("a", "", head)]), /two content-disposition/],
  ])("is refused with %s", async (_, body, message) => {
    await expect(read(body, { sizes })).rejects.toMatchObject(malformed(message));
  });

  test("may have exactly the limit of header bytes", async () => {
    const withHeaders = (total) => multipart([file("n.md", "x", "X:".padEnd(total - head.length - 4, "x"))]);
    expect(await read(withHeaders(maxHeaderBytes), { sizes })).toEqual([doc("x")]);
    await expect(read(withHeaders(maxHeaderBytes + 1), { sizes })).rejects.toMatchObject(malformed(/16384 bytes/));
  });

  test.each([
    ["base64", "d29y\r\nZHM=\r\n", "words"],
    ["BASE64", "d29yZHM", "words"],
    ["base64", "dw==b3I=ZHM=", "words"],
    ["base64", "", ""],
    ["quoted-printable", "caf=E9 =3d= \r\n1\r\n2 = two=", "caf\xe9 =1\r\n2 = two"],
    ["8bit", "=E9\xff", "=E9\xff"],
    ["binary", "d29y", "d29y"],
  ])("undoes %s in %j", async (encoding, sent, content) => {
    const body = multipart([file("n.md", sent, `Content-Transfer-Encoding: ${encoding}`)]);
    expect(await read(body, { sizes })).toEqual([doc(content)]);
  });

  test.each([
    ["base64", "\x89PNG", /"doc" is declared as base64/],
    ["base64", "d29yZ", /"doc" is declared as base64/],
    ["x-uuencode", "", /"doc" has the unknown .* "x-uuencode"/],
  ])("refuses %s with %j", async (encoding, sent, message) => {
    const body = multipart([file("n.md", sent, `Content-Transfer-Encoding: ${encoding}`)]);
    await expect(read(body, { sizes })).rejects.toMatchObject(malformed(message));
  });

  test("yields the files of a nested list under the list's name", async () => {
    const list = fileList("doc", [
      section(['Content-Disposition: file; filename="1.txt"'], "one"),
      section(["Content-Disposition: attachment; filename=2.txt", "Content-Transfer-Encoding: base64"], "dHdv"),
      section([], "three"),
    ]);
    const parts = [doc("one", "1.txt"), doc("two", "2.txt"), doc("three", ""), doc("words")];
    expect(await read(multipart([list, note]), { sizes })).toEqual(parts);
  });

  test.each([
    [fileList("doc", [section(["Content-Type: multipart/mixed; boundary=deep"], "--deep--")]), /list inside a list/],
    [field("doc", "x", "Content-Type: multipart/mixed"), /no boundary/],
    [field("doc", "--inner\r\n\r\nx", "Content-Type: multipart/mixed; boundary=inner"), /"--inner--"/],
  ])("refuses a bad nested list (%#)", async (list, message) => {
    await expect(read(multipart([list, note]), { sizes })).rejects.toMatchObject(malformed(message));
  });
});

describe("files and fields", () => {
  const binary = "Content-Type: application/octet-stream";
  test.each([
    ["no file chosen is left out", file("", "", binary), []],
    ["an empty name with content is a file", file("", "x"), [doc("x", "")]],
    ["no file chosen, as Node passes it on, is left out", field("doc", "", binary), []],
    ["nameless bytes are a file", field("doc", "x", binary), [doc("x", "")]],
    ["a nameless image is a file", field("doc", "x", "Content-Type: image/png"), [doc("x", "")]],
    ["typed text is a field", field("a", "1", "Content-Type: application/vnd.api+json"), [{ name: "a", text: "1" }]],
    ["an empty field is kept", field("a", ""), [{ name: "a", text: "" }]],
    ["a named multipart is a file", file("n.md", "x", "Content-Type: multipart/mixed; boundary=z"), [doc("x")]],
  ])("%s", async (_, sent, parts) => {
    expect(await read(multipart([sent]))).toEqual(parts);
  });

  const gzip = `\x1f\x8b\x08${"z".repeat(3000)}`;
  test.each([
    ["image/*", "x", "file"],
    ["VIDEO/*", "x", "file"],
    ["*/*", gzip, "file"],
    ["image", gzip, "file"],
    ["multipart/form-data", gzip, "file"],
    ["application/x-gzip", gzip, "file"],
    ["application/epub+zip", "PK\x03\x04\x14\0\0\0\0\0", "file"],
    ["image/*; charset=utf-8", "a caption", "text"],
    ["*/*", "t".repeat(3000), "text"],
    ["multipart/form-data; charset=utf-8", "a caption", "text"],
    ["application/x-yaml", "a: 1", "text"],
    ["application/x-yaml", "", "text"],
  ])("a nameless part of the type %s is told by its bytes too (%#)", async (type, content, kind) => {
    const body = multipart([field("doc", content, `Content-Type: ${type}`), field("next", "1")]);
    const parts = [kind === "file" ? doc(content, "") : { name: "doc", text: content }, { name: "next", text: "1" }];
    for (const sizes of [undefined, [1], [700]]) expect(await read(body, { sizes })).toEqual(parts);
  });

  test("the declared type is bare and lower-case, or absent", async () => {
    const body = multipart([file("a", "", "Content-Type: Text/CSV; header=present"), file("b", "", "Content-Type: ?")]);
    const types = [];
    for await (const part of parseMultipart("multipart/form-data; boundary=edge", chunksOf(body))) {
      types.push(part.declaredType);
    }
    expect(types).toEqual(["text/csv", undefined]);
  });
});

test("nested and left-out parts count toward the limit of parts", async () => {
  const sections = [file("", ""), fileList("doc", Array(maxParts - 2).fill(note))];
  expect(await read(multipart(sections))).toHaveLength(maxParts - 2);
  await expect(read(multipart([...sections, note]))).rejects.toMatchObject(refusal("TOO_MANY_PARTS", /1000 parts/));
});
