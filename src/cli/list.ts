import { type Command, InvalidArgumentError } from "commander";
import { formatBytes, formatDuration } from "../base/units.js";
import { fieldsThatFit, withFields } from "../uploads/claims/fields.js";
import { type ListOptions, listUploads, maxPageSize } from "../uploads/claims/find.js";
import type { StoredUpload, UploadStatus } from "../uploads/upload.js";
import { examples, type ReportFlags, reportCommand, withStore } from "./command.js";
import { printJson, printTable } from "./output.js";

export function listCommand(): Command {
  return reportCommand("list", "List pending and claimed uploads, or the trash")
    .option("--status <status>", "only pending, or only claimed", toStatus)
    .option("--record <key>", "only those claimed for this record")
    .option("--slot <name>", "only those claimed for this slot")
    .option("--owner <key>", "only this owner's")
    .option("--tenant <key>", "only this tenant's")
    .option("--deleted", "the trash, in place of the live uploads")
    .option("--newest-first", "reverse the order")
    .option("--limit <number>", `how many to show, at most ${maxPageSize}`, toLimit, 50)
    .option("--after <cursor>", "go on from the page before")
    .addHelpText("after", examples("list --status pending", "list --record user:42 --json"))
    .action(list);
}

function toStatus(text: string): UploadStatus {
  if (!/^(pending|claimed)$/i.test(text)) throw new InvalidArgumentError("Give pending or claimed.");
  return text.toUpperCase() as UploadStatus;
}

function toLimit(text: string): number {
  if (/^[1-9]\d*$/.test(text) && Number(text) <= maxPageSize) return Number(text);
  throw new InvalidArgumentError(`Give a whole number from 1 to ${maxPageSize}.`);
}

function list(flags: ReportFlags & ListOptions & { limit: number }): Promise<void> {
  return withStore(flags, "reads", async (store) => {
    const page = await listUploads(store, { ...flags, first: flags.limit });
    const found = page.edges.map(({ node }) => node);
    // Only JSON shows the text fields, and it ends the page early if they are large.
    const uploads = flags.json ? found.slice(0, fieldsThatFit(found)) : found;
    const hasNextPage = page.hasNextPage || uploads.length < found.length;
    const endCursor = page.edges[uploads.length - 1]?.cursor ?? null;
    if (flags.json) return printJson({ uploads: await withFields(store, uploads), hasNextPage, endCursor });
    if (uploads.length === 0) return console.log("No uploads.");
    const now = await store.catalog.now();
    const rows = uploads.map((upload) => toCells(upload, now));
    const time = flags.deleted ? "DELETED" : "EXPIRES IN";
    printTable(["ID", "STATUS", "SIZE", "AGE", time, "RECORD", "SLOT", "NAME"], rows, ["SIZE", "AGE", time]);
    if (hasNextPage) console.log(`\nThere are more. Add --after ${endCursor}`);
  });
}

function toCells(
  { id, status, size, createdAt, expiresAt, deletedAt, record, slot, filename }: StoredUpload,
  now: number,
): string[] {
  const seconds = (milliseconds: number): string => formatDuration(Math.max(0, Math.round(milliseconds / 1000)) * 1000);
  const expiry = expiresAt ? seconds(expiresAt.getTime() - now) : "-";
  return [
    id,
    deletedAt ? "deleted" : status.toLowerCase(),
    formatBytes(size),
    seconds(now - createdAt.getTime()),
    deletedAt ? `${seconds(now - deletedAt.getTime())} ago` : expiry,
    record ?? "-",
    slot ?? "-",
    filename,
  ];
}
