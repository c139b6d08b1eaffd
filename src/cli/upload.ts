import { type Command, InvalidArgumentError } from "commander";
import { ClaimcheckError, type ErrorCode } from "../base/errors.js";
import { formatBytes } from "../base/units.js";
import {
  ClaimcheckClientError,
  type ClaimedUpload,
  type Client,
  createClient,
  type PendingUpload,
  type UploadResult,
} from "../client/index.js";
import { isInterruption } from "../client/resume.js";
import { loadSettings } from "../config/load.js";
import type { ServerSettings } from "../config/settings.js";
import { checkOptionalKey } from "../uploads/input.js";
import { configuredCommand, examples, type ReportFlags } from "./command.js";
import { printJson, printTable, timestamp } from "./output.js";
import { Progress } from "./progress.js";
import { fileAt, type LocalFile } from "./upload-file.js";
import { UploadNotes } from "./upload-notes.js";

type TextField = [name: string, value: string];

interface UploadFlags extends ReportFlags {
  url?: string;
  policy?: string;
  field: string;
  text?: TextField[];
  owner?: string;
  record?: string;
  slot?: string;
  replace?: boolean;
  resumable?: boolean;
}

export function uploadCommand(): Command {
  return configuredCommand("upload", "Send files to a running server, and claim them if a record is named")
    .argument("<file...>", "sent in one request, which stores all of them or none, unless --resumable")
    .option("--url <url>", "the server (default: CLAIMCHECK_URL, or else the configured one)")
    .option("--policy <name>", "the policy to upload under")
    .option("--field <name>", "the form field for the files", "file")
    .option("--text <name=value>", "a text or JSON field to send too; may be repeated", addText)
    .option("--owner <key>", "whom to upload and claim for")
    .option("--record <key>", "claim the files for this record")
    .option("--slot <name>", "the slot to claim them for (default: default)")
    .option("--replace", "delete what else the slot holds")
    .option("--resumable", "send each file in pieces, and carry on after a lost connection or when run again")
    .option("--json", "print JSON")
    .addHelpText("after", "\nThe key comes from CLAIMCHECK_API_KEY or the configuration.")
    .addHelpText("after", examples("upload report.pdf", "upload me.png --record user:42 --slot avatar --replace"))
    .action((paths: string[], flags: UploadFlags) => upload(paths, flags).catch(rethrow));
}

function addText(text: string, earlier: TextField[] = []): TextField[] {
  const at = text.indexOf("=");
  if (at < 1) throw new InvalidArgumentError("Give NAME=VALUE.");
  return [...earlier, [text.slice(0, at), text.slice(at + 1)]];
}

async function upload(paths: string[], flags: UploadFlags): Promise<void> {
  // Whatever can be refused now is, rather than after gigabytes have been sent.
  for (const name of ["record", "slot", "owner"] as const) checkOptionalKey(`--${name}`, flags[name]);
  if (flags.record === undefined && (flags.slot !== undefined || flags.replace)) {
    throw new ClaimcheckError("INVALID_INPUT", "--slot and --replace are for a claim, so they need --record.");
  }
  const settings = loadSettings(flags, process.env);
  const url = flags.url ?? (process.env.CLAIMCHECK_URL || configuredUrl(settings));
  const client = createClient({ url, token: settings.apiKey[0] });
  const files = await Promise.all(paths.map(fileAt));

  const { policy, owner, field, text } = flags;
  const notes = flags.resumable ? new UploadNotes([url, policy, owner, field, text]) : undefined;
  await finish(client, await send(client, files, flags, notes), flags);
  await notes?.forget(files);
}

async function finish(client: Client, { uploads, fields }: UploadResult, flags: UploadFlags): Promise<void> {
  const { record, slot, owner, replace } = flags;
  if (record === undefined) return flags.json ? printJson({ uploads, fields }) : printUploads(uploads);

  const ids = uploads.map(({ id }) => id);
  const claimed = await client
    .claim({ ids, record, slot, owner, mode: replace ? "REPLACE" : "APPEND" })
    .catch((error) => rethrow(error, `\nThe files were uploaded, and expire unless claimed: ${ids.join(" ")}`));
  if (flags.json) return printJson({ ...claimed, fields });
  printUploads(claimed.uploads);
  if (claimed.replacedIds.length > 0) console.log(`\nReplaced: ${claimed.replacedIds.join(" ")}`);
}

async function send(
  client: Client,
  files: LocalFile[],
  flags: UploadFlags,
  notes?: UploadNotes,
): Promise<UploadResult> {
  const { field, text = [], policy, owner } = flags;
  const progress = new Progress("Uploading", formatBytes);
  try {
    return await client.upload([...text, ...files.map((file) => [field, file] as const)], {
      policy,
      owner,
      resumable: notes,
      onProgress: ({ sent, total }) => total !== undefined && progress.update(sent, total),
    });
  } catch (error) {
    const mayCarryOn = notes?.hasAny && isInterruption(error);
    return rethrow(error, mayCarryOn ? "\nRun the same command again to carry on where it stopped." : "");
  } finally {
    progress.clear();
  }
}

/** Where `claimcheck serve` would be reached with the same settings. */
function configuredUrl({ publicUrl, host, port }: ServerSettings): string {
  if (publicUrl && !publicUrl.startsWith("/")) return publicUrl;
  if (port === 0) throw new ClaimcheckError("INVALID_INPUT", "The configured port is 0, so give --url.");
  const address = host.replace(/^0\.0\.0\.0$/, "127.0.0.1").replace(/^::$/, "::1");
  return `http://${address.includes(":") ? `[${address}]` : address}:${port}`;
}

function printUploads(uploads: (PendingUpload | ClaimedUpload)[]): void {
  const rows = uploads.map((upload) => [
    upload.id,
    upload.status.toLowerCase(),
    formatBytes(upload.size),
    upload.contentType,
    upload.status === "PENDING" ? timestamp(upload.expiresAt) : "-",
    upload.filename,
  ]);
  printTable(["ID", "STATUS", "SIZE", "TYPE", "EXPIRES", "NAME"], rows, ["SIZE"]);
}

/** The command line reports only codes from the server's table, so the client's own three are mapped onto it. */
function rethrow(error: unknown, note = ""): never {
  if (!(error instanceof ClaimcheckClientError)) throw error;
  const own: Record<string, ErrorCode> = {
    NETWORK: "UNAVAILABLE",
    BAD_RESPONSE: "UNAVAILABLE",
    UNREADABLE_FILE: "INVALID_INPUT",
  };
  throw new ClaimcheckError(own[error.code] ?? (error.code as ErrorCode), error.message + note, error.details);
}
