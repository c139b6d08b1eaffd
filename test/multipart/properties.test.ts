import fc from "fast-check";
import { expect, test } from "vitest";
import { ClaimcheckError } from "../../src/base/errors.js";
import { parseMultipart } from "../../src/multipart/parse.js";
import { chunksOf, contentOf, field, file, fileList, formType, multipart, read, utf8 } from "./forms.js";

const settings = { seed: 7578, numRuns: 300 };

const byte = fc.integer({ min: 0, max: 255 }).map((code) => String.fromCharCode(code));
const fragment = fc.oneof(byte, fc.constantFrom("\r", "\n", "\r\n", "-", "--", " ", "=", "\r\n--edg", "\r\n--edge"));
const content = fc
  .string({ unit: fragment, maxLength: 30, size: "max" })
  .filter((text) => !/\r\n--edge(--)?[ \t]*\r?\n/.test(`\r\n${text}\r\n`));
const name = fc
  .string({ unit: fc.oneof(fc.string({ unit: "grapheme", maxLength: 1 }), fc.constantFrom('"', ";", " ", "\n")) })
  .map((text) => `n${text.replace(/[%\\]/g, "")}`);
const asBrowser = (text) => utf8(text).replaceAll('"', "%22").replaceAll("\n", "%0A");

const encoders = {
  binary: (text) => text,
  base64: (text) => btoa(text).replace(/.{7}/g, "$&\r\n"),
  "quoted-printable": (text) =>
    text.replace(/[^a-z]/g, (character) => `=${Buffer.from(character, "latin1").toString("hex")}=\r\n`),
};

const anyFile = fc.tuple(name, content, fc.constantFrom(...Object.keys(encoders))).map(([filename, content, how]) => ({
  sent: file(asBrowser(filename), encoders[how](content), `Content-Transfer-Encoding: ${how}`),
  parts: [{ name: "doc", filename, content }],
}));
const anyField = fc.tuple(name, fc.string({ unit: "grapheme" })).map(([name, text]) => ({
  sent: field(asBrowser(name), utf8(text)),
  parts: [{ name, text }],
}));
const anyList = fc.array(anyFile, { maxLength: 3 }).map((files) => ({
  sent: fileList(
    "doc",
    files.map(({ sent }) => sent),
  ),
  parts: files.flatMap(({ parts }) => parts),
}));
const noFileChosen = fc.constant({ sent: file("", ""), parts: [] });
const anyForm = fc.array(fc.oneof(anyFile, anyField, anyList, noFileChosen), { maxLength: 5 }).map((entries) => ({
  body: multipart(entries.map(({ sent }) => sent)),
  parts: entries.flatMap(({ parts }) => parts),
}));
const anySizes = fc.oneof(fc.constant([1]), fc.array(fc.integer({ min: 1, max: 90 }), { minLength: 1 }));

test("any form in any chunks gives the same parts", async () => {
  const property = fc.asyncProperty(anyForm, anySizes, async ({ body, parts }, sizes) => {
    expect(await read(body, { sizes })).toEqual(parts);
  });
  await fc.assert(property, settings);
});

test("one cut at every offset gives the same parts", async () => {
  const property = fc.asyncProperty(anyForm, async ({ body, parts }) => {
    for (let at = 1; at < body.length; at++) expect(await read(body, { sizes: [at, body.length] })).toEqual(parts);
  });
  await fc.assert(property, { ...settings, numRuns: 8 });
});

test("skipping or abandoning parts never harms the others", async () => {
  const anyPlan = fc.array(fc.constantFrom("read", "skip", "start", "leave waiting", "race"), { minLength: 1 });
  const property = fc.asyncProperty(anyForm, anySizes, anyPlan, async ({ body, parts }, sizes, plan) => {
    const races = [];
    let index = 0;
    for await (const part of parseMultipart(formType, chunksOf(body, sizes))) {
      const expected = parts[index];
      const whole = expected.content ?? utf8(expected.text);
      const action = plan[index++ % plan.length];
      const iterator = part.body[Symbol.asyncIterator]();
      expect([part.name, part.filename]).toEqual([expected.name, expected.filename]);
      if (action === "read") expect(await contentOf(part.body)).toBe(whole);
      if (action === "start") await iterator.next();
      if (action === "leave waiting") iterator.next().catch(() => {});
      if (action === "race") races.push([whole, contentOf(part.body).catch((error) => error)]);
    }
    expect(index).toBe(parts.length);
    for (const [whole, race] of races) {
      const outcome = await race;
      if (outcome instanceof Error) expect(outcome.message).toMatch(/was skipped/);
      else expect(outcome).toBe(whole);
    }
  });
  await fc.assert(property, settings);
});

test("a form cut short anywhere is refused", async () => {
  const property = fc.asyncProperty(anyForm, anySizes, fc.nat(), async ({ body }, sizes, cut) => {
    const start = body.slice(0, cut % (body.length - "\r\n".length));
    fc.pre(!/\r\n--edge--[ \t]*\r?$/.test(start));
    await expect(read(start, { sizes })).rejects.toMatchObject({ code: "MALFORMED_MULTIPART" });
  });
  await fc.assert(property, settings);
});

test("a mutated form ends in the same result or named error, however it is cut", async () => {
  const insertion = fc.oneof(fragment, fc.constantFrom("", '"', "\\", ";", "*", ":", "\0", "\r\n--edge\r\n"));
  const anyEdits = fc.array(fc.tuple(fc.nat(), fc.nat(8), insertion), { minLength: 1, maxLength: 4 });
  const outcomeOf = (body, sizes) =>
    read(body, { sizes }).catch((error) => {
      expect(error).toBeInstanceOf(ClaimcheckError);
      return error.code;
    });
  const property = fc.asyncProperty(anyForm, anySizes, anyEdits, async (form, sizes, edits) => {
    let { body } = form;
    for (const [position, removed, inserted] of edits) {
      const at = position % (body.length + 1);
      body = body.slice(0, at) + inserted + body.slice(at + removed);
    }
    expect(await outcomeOf(body, sizes)).toEqual(await outcomeOf(body, undefined));
  });
  await fc.assert(property, settings);
});
