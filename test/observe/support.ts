import { mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { adoptOrphan } from "../../src/uploads/sweep/lost-and-found.js";
import { newUploadId } from "../../src/uploads/upload.js";
import { pathOf } from "../support/service.js";

/** Puts a file of six bytes into lost+found, and resolves to its ID. */
export async function adoptOne({ dataDir, service }) {
  const id = newUploadId();
  mkdirSync(dirname(pathOf(dataDir, id)), { recursive: true });
  writeFileSync(pathOf(dataDir, id), "orphan");
  await adoptOrphan(service, id);
  return id;
}
