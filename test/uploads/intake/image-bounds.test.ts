import sharp from "sharp";
import { expect, test } from "vitest";
import { formOf } from "../../support/api.js";
import { emptyDisk } from "../../support/forms.js";
import { startService } from "../../support/service.js";

const photo = { kind: "file", minWidth: 20, minHeight: 30, maxWidth: 40, maxHeight: 50 };
const start = () => startService({ policies: { default: { fields: { photo } } } });
const jpeg = (width, height, orientation = 1) =>
  sharp({ create: { width, height, channels: 3, background: "teal" } })
    .withMetadata({ orientation })
    .jpeg()
    .toBuffer();

test.each([
  [20, 30, 1, { width: 20, height: 30 }],
  [40, 50, 1, { width: 40, height: 50 }],
  [50, 20, 6, { width: 20, height: 50 }],
])("%i by %i in orientation %i is within the bounds", async (width, height, orientation, image) => {
  const server = await start();
  const { id } = await server.upload(await jpeg(width, height, orientation), { field: "photo" });
  expect((await server.json(`/uploads/${id}`)).body.image).toEqual(image);
});

test.each([
  [19, 30, 1, "at least 20 wide"],
  [20, 29, 1, "at least 30 high"],
  [41, 50, 1, "at most 40 wide"],
  [40, 51, 1, "at most 50 high"],
  [40, 50, 8, "is 50 by 40 pixels, and must be at most 40 wide"],
])("%i by %i in orientation %i is refused: %s", async (width, height, orientation, reason) => {
  const server = await start();
  expect(await server.post(formOf(["photo", await jpeg(width, height, orientation), "a.jpg"]))).toMatchObject({
    status: 422,
    body: { code: "IMAGE_OUT_OF_BOUNDS", error: expect.stringContaining(reason), details: { field: "photo" } },
  });
  expect(server.disk()).toEqual(emptyDisk);
});

test("a file whose size cannot be read passes no bound", async () => {
  const server = await start();
  const svg = '<svg xmlns="http://www.w3.org/2000/svg" width="30" height="40"/>';
  for (const content of [svg, (await jpeg(30, 40)).subarray(0, 30)]) {
    expect((await server.post(formOf(["photo", content, "a.jpg"]))).body.code).toBe("IMAGE_OUT_OF_BOUNDS");
  }
});
