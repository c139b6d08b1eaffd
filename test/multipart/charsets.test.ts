import { describe, expect, test } from "vitest";
import { field, file, formType, multipart, read, refusal, section, utf8 } from "./forms.js";

const disposed = (parameters) => multipart([section([`Content-Disposition: form-data; ${parameters}`], "x")]);
const utf16le = (text) => Buffer.from(text, "utf16le").toString("latin1");
const utf16be = (text) => Buffer.from(text, "utf16le").swap16().toString("latin1");

describe("file names", () => {
  test.each([
    ["FILENAME = plan b.pdf ", "plan b.pdf"],
    ['filename="a;b=c.pdf"; size=1', "a;b=c.pdf"],
    [utf8("filename=voilà"), "voilà"],
    [utf8('filename="схема 🙂.png"'), "схема 🙂.png"],
    ['filename="\x80 \x93net\x94.xls"', "€ “net”.xls"],
    ['filename="%22a%22%0D%0A%41 100%"', '"a"\r\n%41 100%'],
    [String.raw`filename="say \"a\"; b\\c"`, String.raw`say "a"; b\c`],
    ['filename="5" disk.img"', '5" disk.img'],
    [String.raw`filename="\\host\new\tab.txt"`, String.raw`\\host\new\tab.txt`],
    ['filename="ends\\"', "ends\\"],
    ["filename*=UTF-8'de'Gr%C3%BC%c3%9Fe; filename=Gruesse", "Grüße"],
    ["filename=x; filename*=\"iso-8859-1''%A35\"", "£5"],
    ["filename=plain; filename*=martian''%FF", "plain"],
    ["filename=plain; filename*=utf-8''%FF", "plain"],
    ["filename*=%C3%A5", "å"],
    ["filename*=utf-8''%2522", "%22"],
    ["filename*1*=%A5; filename*0*=utf-8''%C3; filename*2=\"%41.txt\"", "å%41.txt"],
    ['filename*0="long "; filename*1=name', "long name"],
    ['filename="=?ISO-8859-1?Q?cr=E8me_br=FBl=E9e?=.doc"', "crème brûlée.doc"],
    ['filename="=?utf-8?B?ww==?=\r\n =?UTF-8?b?pQ==?="', "å"],
    ['filename="=?martian?B?ww==?="', "=?martian?B?ww==?="],
    ['filename="R&#1078;D"', "R&#1078;D"],
    ['filename="cr%C3%A8me%20br%c3%bbl%c3%a9e+(1).txt"', "crème brûlée+(1).txt"],
    ['filename="%22%F0%9F%99%82%22%2520"', '"🙂"%20'],
    ['filename="Q1%20report.txt"', "Q1%20report.txt"],
    ['filename="%C3%A9-100%.txt"', "%C3%A9-100%.txt"],
    ['filename="%C3%A9 %C3%A9.txt"', "%C3%A9 %C3%A9.txt"],
    [utf8('filename="é%C3%A9.txt"'), "é%C3%A9.txt"],
    ['filename="caf%E9.txt"', "caf%E9.txt"],
    ['filename="%ED%A0%80%C0%AF"', "%ED%A0%80%C0%AF"],
    ["filename*=utf-8''%25C3%25A9", "%C3%A9"],
  ])("%s", async (parameters, filename) => {
    expect(await read(disposed(`name=doc; ${parameters}`))).toEqual([{ name: "doc", filename, content: "x" }]);
  });

  test.each([
    ["koi8-r", "\xc4\xcf\xcd", "дом"],
    ["Shift_JIS", "\x95\x5c", "表"],
    ["ISO-2022-JP", "\x1b$BI=\x1b(B", "表"],
    ["windows-1252", "\xe9&#1078;&#47;&#55296;", "éж&#47;&#55296;"],
    ["utf-16", utf8("éé"), "éé"],
    ["martian", utf8("é"), "é"],
  ])("follow a later _charset_ of %s", async (charset, sent, filename) => {
    expect(await read(multipart([file(sent, "x"), field("_charset_", charset)]))).toMatchObject([{ filename }]);
  });

  test("follow the request's charset unless they are UTF-8", async () => {
    const body = multipart([file("\xe4\xee\xec", "x"), file(utf8("дом"), "x")]);
    const parts = await read(body, { type: `${formType}; charset=windows-1251` });
    expect(parts.map((part) => part.filename)).toEqual(["дом", "дом"]);
  });
});

describe("field names", () => {
  test.each([
    ["name=tags[]", "tags[]"],
    [utf8('name="größe"'), "größe"],
    ["name*=utf-8''%C3%A5", "å"],
    ['name="=?utf-8?B?w6U=?="', "å"],
    ['name="a\\"; x="b"', "a\\"],
    ['name=""', ""],
    ['name="%C3%A5"', "%C3%A5"],
    ["name*=utf-16be''%D8%41", "ØA"],
    [`name=${"n".repeat(1024)}`, "n".repeat(1024)],
  ])("are decoded (%#)", async (parameters, name) => {
    expect(await read(disposed(parameters))).toEqual([{ name, text: "x" }]);
  });

  test.each([
    ["filename=a", /part 1 has no name/],
    ['name="a', /unclosed quote/],
    ["name=a; name=b", /repeated parameter/],
    ["name*=utf-8''a%00", /"a\\u0000" contains a NUL/],
    [`name=${"n".repeat(1025)}`, /longer than 1024 bytes/],
  ])("are refused (%#)", async (parameters, message) => {
    await expect(read(disposed(parameters))).rejects.toMatchObject(refusal("MALFORMED_MULTIPART", message));
  });
});

describe("field text", () => {
  function readText(sent, { ofPart = "", ofField = "", ofRequest = "" }) {
    const sections = [
      field("note", sent, `Content-Type: text/plain; charset="${ofPart}"`),
      field("_charset_", ofField),
    ];
    return read(multipart(sections), { type: ofRequest ? `${formType}; charset=${ofRequest}` : formType });
  }

  test.each([
    ["UTF-8", utf8("ça\r\n🙂"), {}, "ça\r\n🙂"],
    ["Windows-1252", "\x80\x99\x9f\xff", {}, "€™Ÿÿ"],
    ["ISO-8859-1 as browsers mean it", "\x80", { ofPart: "ISO-8859-1" }, "€"],
    ["UTF-8 labelled ASCII", utf8("é"), { ofPart: "US-ASCII" }, "é"],
    ["a mark over the part's charset", utf8("\ufeffé"), { ofPart: "latin1" }, "é"],
    ["a UTF-16 mark", utf16be("\ufeffж"), { ofRequest: "utf-8" }, "ж"],
    ["the part's charset over _charset_", "\xe4", { ofPart: "cp1251", ofField: "koi8-r" }, "д"],
    ["_charset_ over the request's charset", "\xc4", { ofField: "koi8-r", ofRequest: "cp1251" }, "д"],
    ["the request's charset", "\x95\x5c", { ofRequest: "cp932" }, "表"],
    ["UTF-16 in either byte order", utf16be("aж"), { ofPart: "UTF-16" }, "aж"],
    ["UTF-32", "\x42\xf6\x01\x00", { ofPart: "UTF-32LE" }, "🙂"],
    ["UTF-16 JSON without a mark", utf16le('{"a":"ж"}'), { ofRequest: "utf-8" }, '{"a":"ж"}'],
    ["text that only starts like UTF-16", "a\0bc", {}, "a\0bc"],
    ["UTF-8 with stray control characters", utf8("é\0\x07\x1a"), {}, "é\0\x07\x1a"],
    ["UTF-16 with a control character", utf16le("é\x07"), { ofPart: "utf-16le" }, "é\x07"],
    ["ISO-2022-JP, with its escapes", "\x1b$BI=\x1b(B", { ofPart: "iso-2022-jp" }, "表"],
  ])("reads %s", async (_, sent, charsets, text) => {
    expect(await readText(sent, charsets)).toEqual([{ name: "note", text }]);
  });

  test.each([
    ["a", { ofPart: "martian" }, /"note" is in the unknown charset "martian"/],
    ["a", { ofField: "x".repeat(5000) }, /"note" is in the unknown charset/],
    ["\xe9", { ofPart: "utf-8" }, /"note" is not valid text in the charset "utf-8"/],
    ["\x95", { ofField: "shift_jis" }, /"note" is not valid/],
    ["\xff\xfea", {}, /"note" is not valid text in the charset "utf-16le"/],
    ["\xff\xd8\xff\xe0\0\x10JFIF", {}, /"note" holds binary data, but was sent as text/],
    ["\x1f\x8b\x08", { ofPart: "ISO-8859-1" }, /"note" holds binary data/],
    ["\x1f\x8b\x08", { ofRequest: "windows-1251" }, /"note" holds binary data/],
    [`PK\x05\x06${"\0".repeat(18)}`, { ofPart: "utf-8" }, /"note" holds binary data/],
  ])("is refused (%#)", async (sent, charsets, message) => {
    await expect(readText(sent, charsets)).rejects.toMatchObject(refusal("INVALID_FIELD", message));
  });
});
