import { expect, test, vi } from "vitest";
import { parseMultipart } from "../../src/multipart/parse.js";
import { chunksOf, contentOf, file, fileList, formType, multipart, read, refusal } from "./forms.js";

const opening = `--edge\r\n${file("a", "")}`;

/** A request whose chunks are given one by one. An Error among them is thrown, and a promise is waited for. */
function requestOf(...chunks) {
  const next = vi.fn(async () => {
    const chunk = await chunks.shift();
    if (chunk instanceof Error) throw chunk;
    return { done: chunk === undefined, value: typeof chunk === "string" ? Buffer.from(chunk) : chunk };
  });
  const close = vi.fn();
  const parts = parseMultipart(formType, { [Symbol.asyncIterator]: () => ({ next, return: close }) });
  return { parts, next, close };
}

async function nextBody(parts) {
  return (await parts.next()).value.body[Symbol.asyncIterator]();
}

test("chunks are pulled only on demand, and the epilogue is read to its end", async () => {
  const { parts, next } = requestOf(opening, "one", "", "two", "\r\n--edge--\r\n", "bye");
  expect(next).toHaveBeenCalledTimes(0);
  const body = await nextBody(parts);
  expect(next).toHaveBeenCalledTimes(1);
  await body.next();
  expect(next).toHaveBeenCalledTimes(2);
  expect((await parts.next()).done).toBe(true);
  expect(next).toHaveBeenCalledTimes(7);
});

test("content is not copied, even after a chunk that ends like a delimiter", async () => {
  const chunk = Buffer.alloc(65_536, "x");
  const body = await nextBody(requestOf(opening, "a\r\n-", chunk).parts);
  expect(`${(await body.next()).value}${(await body.next()).value}`).toBe("a\r\n-");
  expect((await body.next()).value.buffer).toBe(chunk.buffer);
});

test("the request's own error comes out unchanged, to every reader", async () => {
  const failure = new Error("too slow");
  const { parts, close } = requestOf(opening, "one", failure);
  const body = await nextBody(parts);
  await expect(contentOf(body)).rejects.toBe(failure);
  await expect(body.next()).rejects.toBe(failure);
  await expect(parts.next()).rejects.toBe(failure);
  expect(close).not.toHaveBeenCalled();
});

test("a body that is cut short throws, and so does skipping it", async () => {
  const { parts } = requestOf(opening, "one");
  const cutShort = refusal("MALFORMED_MULTIPART", /ends in the field "doc"/);
  await expect(contentOf(await nextBody(parts))).rejects.toMatchObject(cutShort);
  await expect(parts.next()).rejects.toMatchObject(cutShort);
});

test("leaving the form early leaves the request open and the last body unreadable", async () => {
  const { parts, next, close } = requestOf(opening, "one");
  const body = await nextBody(parts);
  await parts.return();
  await expect(body.next()).rejects.toThrow(/"doc" was skipped/);
  expect(next).toHaveBeenCalledTimes(1);
  expect(close).not.toHaveBeenCalled();
});

test("the next part can be asked for while a read of the old body is waiting", async () => {
  let arrive = (_) => {};
  const late = new Promise((resolve) => {
    arrive = resolve;
  });
  const { parts } = requestOf(opening, late);
  const waiting = (await nextBody(parts)).next().catch((error) => error);
  const second = nextBody(parts);
  await new Promise(setImmediate);
  arrive(`one\r\n${multipart([file("b", "two")])}`);
  expect(await contentOf(await second)).toBe("two");
  expect((await waiting).message).toMatch(/was skipped/);
});

test.each([
  ["plain", file("a", "one")],
  ["nameless", file("", "one")],
  ["encoded", file("a", "b25l", "Content-Transfer-Encoding: base64")],
  ["nested", fileList("doc", [file("a", "one")])],
])("a skipped %s body throws each time it is read", async (_, first) => {
  const parts = parseMultipart(formType, chunksOf(multipart([first, file("b", "two")])));
  const skipped = await nextBody(parts);
  const current = await nextBody(parts);
  await expect(skipped.next()).rejects.toThrow(/was skipped/);
  await expect(skipped.next()).rejects.toThrow(/was skipped/);
  expect(await contentOf(current)).toBe("two");
});

test("a form encoded by fetch is read back", async () => {
  const form = new FormData();
  form.append('say "ü"', "line\r\nend");
  form.append("doc", new Blob(["\r\n--"]), 'a\\b "ж";.txt');
  const response = new Response(form);
  const body = Buffer.from(await response.arrayBuffer()).toString("latin1");
  expect(await read(body, { type: response.headers.get("content-type") })).toEqual([
    { name: 'say "ü"', text: "line\r\nend" },
    { name: "doc", filename: 'a\\b "ж";.txt', content: "\r\n--" },
  ]);
});
