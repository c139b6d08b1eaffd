import { expect } from "vitest";
import { parseMultipart } from "../../src/multipart/parse.js";

// Bodies and contents are byte strings: one character for each byte.

export const formType = "multipart/form-data; boundary=edge";

export const utf8 = (text) => Buffer.from(text).toString("latin1");

export const section = (headers, content) => [...headers, "", content].join("\r\n");

export const field = (name, content, ...headers) =>
  section([`Content-Disposition: form-data; name="${name}"`, ...headers], content);

export const file = (filename, content, ...headers) =>
  section([`Content-Disposition: form-data; name="doc"; filename="${filename}"`, ...headers], content);

export const multipart = (sections, boundary = "edge") =>
  [...sections.flatMap((text) => [`--${boundary}`, text]), `--${boundary}--`, ""].join("\r\n");

export const fileList = (name, sections) =>
  field(name, multipart(sections, "inner"), "Content-Type: multipart/mixed; boundary=inner");

/** Cuts a body into chunks, going round the given sizes. */
export async function* chunksOf(body, sizes = [Number.POSITIVE_INFINITY]) {
  const bytes = Buffer.from(body, "latin1");
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    const end = at + sizes[turn % sizes.length];
    yield bytes.subarray(at, end);
    at = end;
  }
}

export async function contentOf(body) {
  const pieces = [];
  for await (const piece of body) pieces.push(piece);
  return Buffer.concat(pieces).toString("latin1");
}

/** Files as {name, filename, content} and fields as {name, text}, decoded once the whole form is read. */
export async function read(body, { type = formType, sizes = undefined } = {}) {
  const parts = [];
  for await (const part of parseMultipart(type, chunksOf(body, sizes))) parts.push([part, await contentOf(part.body)]);
  return parts.map(([part, content]) =>
    part.filename === undefined
      ? { name: part.name, text: part.decode(Buffer.from(content, "latin1")) }
      : { name: part.name, filename: part.filename, content },
  );
}

export const refusal = (code, message) => ({ code, message: expect.stringMatching(message) });
