import { readdirSync, readFileSync } from "node:fs";
import { buildSchema, findBreakingChanges, findDangerousChanges } from "graphql";
import { expect, onTestFinished, test } from "vitest";
import { allRoutes } from "../../src/app.js";
import { statusOfCode } from "../../src/base/errors.js";
import * as client from "../../src/client/index.js";
import { s3Settings, serverSettings } from "../../src/config/settings.js";
import { createSchema } from "../../src/graphql/schema.js";
import * as library from "../../src/index.js";
import { sha256 } from "../support/api.js";
import { runCli } from "../support/cli.js";
import { scratch } from "../support/service.js";

// What has been released. Add to these lists; never take from them.

const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8");
const words = (text) => text.trim().split(/\s+/);
const including = (text) => expect.arrayContaining(words(text));

test("the exports are exactly those that are meant to be kept", () => {
  expect(Object.keys(JSON.parse(read("../../package.json")).exports).sort()).toEqual([
    ".",
    "./client",
    "./package.json",
    "./schema.graphql",
  ]);
  expect(Object.keys(library).sort()).toEqual(["ClaimcheckError", "createClaimcheck", "readParts"]);
  expect(Object.keys(client).sort()).toEqual(["ClaimcheckClientError", "createClient"]);
});

test("the exported types", () => {
  expect(read("../../dist/index.d.ts").match(/\w+/g)).toEqual(
    including(`Authenticate Claimcheck ClaimcheckOptions ClaimInput ClaimResult ErrorCode FormField Identity Inspect
      InspectedFile LinkOptions ListOptions Logger Part PolicyOptions StageMeta TicketInput Upload Uploads UploadTicket
      FileUpload LinkKind Transaction UploadSelection`),
  );
  expect(read("../../dist/client/index.d.ts").match(/\w+/g)).toEqual(
    including(`CallOptions ClaimedUpload ClaimInput ClaimResult Client ClientErrorCode ClientOptions PendingUpload
      StreamedFile UploadForm UploadOptions UploadProgress UploadResult ResumeStore`),
  );
});

test("the members of the library and the client", async () => {
  const claimcheck = await library.createClaimcheck({ open: true, dataDir: scratch() });
  onTestFinished(claimcheck.close);
  expect(Object.keys(claimcheck)).toEqual(including("app uploads janitor close handler fetch graphql"));
  expect(Object.keys(claimcheck.uploads)).toEqual(
    including(
      "stage claim get list open url delete createTicket getMany listMany move copy update restore erase usage",
    ),
  );
  expect(Object.keys(claimcheck.graphql)).toEqual(including("types middleware"));
  expect(Object.keys(claimcheck.janitor)).toEqual(including("start runOnce"));
  expect(Object.keys(client.createClient({ url: "http://127.0.0.1" }))).toEqual(including("upload claim discard"));
});

test("the routes", () => {
  expect(allRoutes().map(({ method, path }) => method + path)).toEqual(
    including(`POST/uploads GET/uploads/:id DELETE/uploads/:id GET/uploads/:id/content POST/uploads/filepond
      DELETE/uploads/filepond GET/graphql POST/graphql GET/health GET/health/live GET/metrics GET/openapi.json GET/
      GET/uploads/:id/content/:name POST/uploads/raw PUT/uploads/raw OPTIONS/uploads/tus POST/uploads/tus
      HEAD/uploads/tus/:secret/:id PATCH/uploads/tus/:secret/:id DELETE/uploads/tus/:secret/:id GET/uploads/tus/:secret/:id`),
  );
});

test.each(readdirSync(new URL("schemas", import.meta.url)))("the schema %s, with its defaults", (name) => {
  const [released, current] = [buildSchema(read(`schemas/${name}`)), createSchema()];
  expect(findBreakingChanges(released, current)).toEqual([]);
  expect(findDangerousChanges(released, current).filter(({ type }) => type === "ARG_DEFAULT_VALUE_CHANGE")).toEqual([]);
  // A client may have a case for each status, and no other.
  expect(
    current
      .getType("UploadStatus")
      .getValues()
      .map(({ name }) => name),
  ).toEqual(["PENDING", "CLAIMED"]);
  expect(current.getType("ClaimUploadsInput").getFields()).toMatchObject({
    slot: { defaultValue: "default" },
    mode: { defaultValue: "APPEND" },
  });
});

test("the error codes and their statuses, which docs/reference/errors.md lists in full", () => {
  const codes = Object.entries(statusOfCode).map(([code, status]) => `${status}:${code}`);
  expect(codes).toEqual(
    including(`400:MALFORMED_MULTIPART 400:NO_FILES 400:INVALID_INPUT 400:UNKNOWN_POLICY 401:UNAUTHENTICATED
      403:FORBIDDEN 404:NOT_FOUND 405:METHOD_NOT_ALLOWED 408:TIMEOUT 409:ALREADY_CLAIMED 409:POLICY_MISMATCH 410:EXPIRED
      412:PRECONDITION_FAILED 413:FILE_TOO_LARGE 413:FIELD_TOO_LARGE 413:REQUEST_TOO_LARGE 413:TOO_MANY_PARTS
      415:NOT_MULTIPART 415:TYPE_NOT_ALLOWED 416:RANGE_NOT_SATISFIABLE 422:MISSING_FIELD 422:UNEXPECTED_FIELD
      422:TOO_MANY_VALUES 422:INVALID_FIELD 422:REJECTED 429:QUOTA_EXCEEDED 500:INTERNAL 503:UNAVAILABLE 507:STORAGE_FULL
      400:UNKNOWN_VARIANT 409:INCOMPLETE 409:OFFSET_MISMATCH 415:UNSUPPORTED_MEDIA_TYPE 415:NOT_AN_IMAGE
      422:IMAGE_OUT_OF_BOUNDS 423:LOCKED 400:DIGEST_MISMATCH`),
  );
  const documented = [...read("../../docs/reference/errors.md").matchAll(/^\| (\d+) \| `(\w+)`/gm)];
  expect(documented.map(([, status, code]) => `${status}:${code}`)).toEqual(codes);
});

test.each([
  ["sqlite/0000_tables", "84894393e3df7196"],
  ["sqlite/0001_totals", "acc3893f48566f60"],
  ["postgres/0000_tables", "37e629cb73db77cb"],
  ["postgres/0001_functions", "2ddb462891e5a7e3"],
  ["sqlite/0002_forms_and_arrivals", "fe25b0f73ee80a61"],
  ["sqlite/0003_move_fields", "656896a733c413d1"],
  ["postgres/0002_forms_and_arrivals", "818390e3867b663c"],
  ["postgres/0003_move_fields", "097670639509535c"],
  ["sqlite/0004_trash_and_tenants", "c4d846ffaa942899"],
  ["sqlite/0005_tenant_totals", "34d4480c535c8fb2"],
  ["postgres/0004_trash_and_tenants", "f55c5604101a3972"],
  ["postgres/0005_tenant_totals", "2174fc789383501b"],
])("the migration %s is as it was released", (name, digest) => {
  expect(sha256(read(`../../migrations/${name}.sql`).replaceAll("\r\n", "\n")).slice(0, 16)).toBe(digest);
});

test("the settings", () => {
  expect(Object.keys(serverSettings.shape)).toEqual(
    including(`host port dataDir publicUrl ttl janitorSchedule maxFileSize maxRequestSize maxFiles idleTimeout apiKey
      corsOrigins maxPendingBytesPerOwner maxPendingFilesPerOwner minFreeDisk databaseUrl s3 policies shutdownTimeout logLevel
      basePath permanentLinkMaxAge variants maxImagePixels keepDeleted metricsKey clamd inspectUrl inspectKey
      inspectContent inspectTimeout imageProcesses maxImageMemory`),
  );
  expect(Object.keys(s3Settings.shape)).toEqual(
    including("bucket endpoint region prefix forcePathStyle accessKeyId secretAccessKey redirectDownloads"),
  );
});

test.each([
  ["serve", "--data-dir --port --host --no-create"],
  ["cleanup", "--data-dir --json --dry-run --older-than"],
  ["list", "--data-dir --json --status --record --slot --owner --newest-first --limit --after --tenant --deleted"],
  ["stats", "--data-dir --json --tenant"],
  ["verify", "--data-dir --json --deep --remove-orphans --adopt-orphans"],
  ["backup", "--data-dir --json"],
  ["transfer", "--data-dir --json --skip-damaged"],
  ["restore", "--data-dir --json --record --since --dry-run"],
  ["import", "--data-dir --json --dry-run --encoding --date-order"],
  ["migrate", "--data-dir --json"],
  ["upload", "--json --url --record --slot --replace --owner --policy --field --text --resumable"],
])("the flags of %s", async (command, flags) => {
  const { code, stdout } = await runCli([command, "--help"]);
  expect([code, stdout.match(/(?<=^ {2})--[\w-]+/gm)]).toEqual([0, including(`--config ${flags}`)]);
});
