import { onTestFinished } from "vitest";
import { S3Storage } from "../../src/storage/s3/s3-storage.js";
import { newPrefix } from "./place.js";
import { startRelay } from "./relay.js";

export function open(s3, limits) {
  const storage = new S3Storage(s3, limits);
  onTestFinished(() => storage.close());
  return storage;
}

/** Storage on a new prefix, which reaches the server through a relay. */
export async function behindRelay(limits) {
  const s3 = newPrefix();
  const relay = await startRelay(s3.endpoint);
  return { s3, relay, storage: open({ ...s3, endpoint: relay.url }, limits) };
}
