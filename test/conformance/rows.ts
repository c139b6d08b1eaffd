import { randomUUID } from "node:crypto";
import { expect } from "vitest";
import { newUploadId } from "../../src/uploads/upload.js";

export const ttl = 3_600_000;

export const fileOf = (details) => ({
  id: newUploadId(),
  formField: "file",
  filename: "a.txt",
  contentType: "text/plain",
  size: 10,
  sha256: "0".repeat(64),
  image: null,
  charset: null,
  fields: [],
  owner: null,
  policy: "default",
  ...details,
});

/** Adds pending rows, and returns their IDs. */
export async function add(catalog, count, details) {
  const files = Array.from({ length: count }, () => fileOf(details));
  expect(await catalog.insert(files, ttl)).toMatchObject({ committed: true });
  return files.map(({ id }) => id);
}

export const claim = (catalog, ids, details) =>
  catalog.claim({ ids, record: "r", slot: "s", mode: "APPEND", owner: null, ...details });

export const listed = async (catalog, query) => (await catalog.list({ limit: 500, ...query })).map(({ row }) => row.id);

export async function statuses(catalog, ids) {
  const rows = await catalog.get(ids);
  return ids.map((id) => rows.find((row) => row.id === id)?.status);
}

export const reservationOf = (count, bytes, details) => ({
  id: randomUUID(),
  uploadIds: [],
  quotaKey: "ann",
  need: { count, bytes },
  limit: { count: 3, bytes: 100 },
  ...details,
});

export const everything = { after: 0, limit: 500 };
