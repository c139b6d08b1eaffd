import { expect, test } from "vitest";
import { emptyDisk } from "../support/forms.js";
import { startService } from "../support/service.js";
import { begin, expectWhole, sendWithClient } from "../support/tus.js";

test("a plain body is named by ?filename=, or else by Content-Disposition, or else by its path", async () => {
  const server = await startService();
  for (const [path, disposition, filename] of [
    ["/a%20b%25%2541+%C3%BC%3F.txt", undefined, "a b%%41+ü?.txt"],
    ["/content", undefined, "content"],
    ["/..%2F..%2Fpasswd", undefined, "passwd"],
    ["/100%.txt", undefined, "100%.txt"],
    ["/path.txt", 'attachment; filename="a \\"b\\".txt"', 'a "b".txt'],
    ["", "attachment; filename=x.txt; filename*=UTF-8''%E2%82%AC.txt", "€.txt"],
    ["", `inline; filename="${Buffer.from("ü.txt").toString("latin1")}"`, "ü.txt"],
    ["", 'filename="bare.txt"', "bare.txt"],
    ["/path.txt", "attachment", "path.txt"],
    ["/path.txt", 'attachment; filename="unclosed', "path.txt"],
    ["/path.txt?filename=query.txt", "attachment; filename=header.txt", "query.txt"],
  ]) {
    const headers = disposition ? { "content-disposition": disposition } : {};
    const { body } = await server.json(`/uploads/raw${path}`, { method: "PUT", body: "x", headers });
    expect(body.uploads?.[0].filename, path + disposition).toBe(filename);
  }
  expect(JSON.stringify(server.logs)).not.toContain("path.txt");
});

test("a piece that is marked Upload-Incomplete is refused, and a whole body that says so is stored", async () => {
  const server = await startService();
  const post = (mark) =>
    server.json("/uploads/raw", { method: "POST", body: "x", headers: { "upload-incomplete": mark } });
  expect(await post("?1")).toMatchObject({
    status: 400,
    body: { error: expect.stringContaining("Upload-Incomplete") },
  });
  expect(server.disk()).toEqual(emptyDisk);
  expect((await post("?0")).status).toBe(201);
});

test("a tus endpoint may end in a slash", async () => {
  const server = await startService({ basePath: "/files" });
  const { id, url } = await sendWithClient(`${server.url}/files/uploads/tus/`, Buffer.from("hello"));
  expect(url).toMatch(new RegExp(`^${server.url}/files/uploads/tus/[\\w-]+/${id}$`));
  await expectWhole(server, id, "hello");
});

test("a GET that speaks tus is answered as HEAD is, and still has the receipt that the client of 1.1.0 reads", async () => {
  const server = await startService();
  const upload = await begin(server, 5, { metadata: { filename: "a.txt" } });
  const tusPart = ({ status, headers }) => [status, [...headers].filter(([name]) => /^(upload|tus|cache)-/.test(name))];
  await upload.patch(0, "he");
  expect(await upload.send("GET")).toMatchObject({ status: 200, offset: 2, body: undefined });
  expect(tusPart(await upload.send("GET"))).toEqual(tusPart(await upload.head()));
  await upload.patch(2, "llo");
  expect(await upload.send("GET")).toMatchObject({ offset: 5, body: { uploads: [{ id: upload.id, size: 5 }] } });
  expect(tusPart(await upload.send("GET"))).toEqual(tusPart(await upload.head()));
});
