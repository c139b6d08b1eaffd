import { checksumAlgorithms } from "./digests.js";
import {
  answer,
  binary,
  errors,
  idParameter,
  type Node,
  orNobody,
  parameter,
  ref,
  stored,
  termsParameters,
  text,
  uploadErrors,
} from "./openapi-parts.js";
import { chunkType } from "./tus-headers.js";

const header = (name: string, description: string, required = false): Node => ({
  ...parameter("header", name, description),
  required,
});
const answerWith = (description: string, ...headers: string[]): Node => ({
  ...answer(description),
  headers: Object.fromEntries(["Tus-Resumable", ...headers].map((name) => [name, { schema: text }])),
});

const version = header("Tus-Resumable", "1.0.0", true);
const progress = ["Upload-Offset", "Upload-Expires"];
const chunk = { content: { [chunkType]: { schema: binary } } };
const endedErrors = [404, 410, 412, 423];
const mismatch = { 460: answer("DIGEST_MISMATCH", ref("Error")) };
const chunkErrors = { ...errors(...endedErrors, 400, 408, 409, 413, 415, 422, 429, 503, 507), ...mismatch };
const digests = [
  header("Content-Digest", "The body's digest, as in RFC 9530: sha-256, sha-512, sha or md5."),
  header("Content-MD5", "The body's MD5, in base64."),
  header("Upload-Checksum", `One of ${checksumAlgorithms}, a space, and the body's digest in base64.`),
];

const raw = (operationId: string): Node => ({
  operationId,
  summary: "Store the whole body as one pending upload",
  security: orNobody,
  parameters: [
    parameter("query", "filename", "The file's name. It wins over Content-Disposition, which wins over the path."),
    header("Content-Disposition", "Its filename or filename* is the file's name."),
    ...["Repr-Digest", "Digest"].map((name) => header(name, "Checked as Content-Digest is.")),
    ...digests,
    parameter("query", "formField", "The policy's field for it. By default, its only file field."),
    ...termsParameters,
  ],
  requestBody: { content: { "*/*": { schema: binary } } },
  responses: { 201: stored, ...uploadErrors },
});

const options = (operationId: string): Node => ({
  operationId,
  summary: "What this server supports of tus",
  responses: {
    204: answerWith("It is in the headers.", "Tus-Version", "Tus-Extension", "Tus-Max-Size", "Tus-Checksum-Algorithm"),
    ...errors(),
  },
});

const creation = (prefix: string): Node => ({
  options: options(`${prefix}Options`),
  post: {
    operationId: `${prefix}Create`,
    summary: "Begin a resumable upload, by tus 1.0.0",
    security: orNobody,
    parameters: [
      version,
      header("Upload-Length", "The file's size in bytes."),
      header("Upload-Defer-Length", "1, in place of Upload-Length, if a PATCH will give the size."),
      header("Upload-Metadata", "filename, filetype, formField and the text fields, each with its value in base64."),
      ...digests,
      ...termsParameters,
    ],
    requestBody: chunk,
    responses: {
      201: answerWith("Location is the upload's URL, and ends in its ID.", "Location", ...progress),
      ...uploadErrors,
      ...errors(405, 410, 412),
      ...mismatch,
    },
  },
});

/** The routes for plain bodies and for resumable uploads. */
export const largeFilePaths = {
  "/uploads/raw": { post: raw("uploadRaw"), put: raw("putRaw") },
  "/uploads/raw/{name}": {
    parameters: [parameter("path", "name", "The file's name.")],
    post: raw("uploadRawNamed"),
    put: raw("putRawNamed"),
  },
  "/uploads/tus": creation("tus"),
  "/uploads/tus/": creation("tusSlash"),
  "/uploads/tus/{secret}/{id}": {
    parameters: [parameter("path", "secret", "The credential for this one upload. Use Location whole."), idParameter],
    options: options("tusUploadOptions"),
    head: {
      operationId: "tusOffset",
      summary: "How many bytes are durable. It ends a PATCH that is still running",
      parameters: [version],
      responses: {
        200: answerWith(
          "It is in the headers.",
          ...progress,
          "Upload-Length",
          "Upload-Defer-Length",
          "Upload-Metadata",
        ),
        ...errors(...endedErrors, 413, 415, 422),
      },
    },
    patch: {
      operationId: "tusAppend",
      summary: "Add bytes. The last of them make it a pending upload",
      parameters: [
        version,
        header("Upload-Offset", "Where these bytes start.", true),
        header("Upload-Length", "The file's size, if it was deferred."),
        ...digests,
      ],
      requestBody: chunk,
      responses: { 204: answerWith("The bytes are durable.", ...progress), ...chunkErrors },
    },
    post: {
      operationId: "tusOverride",
      summary: "Stand in for another method",
      parameters: [version, header("X-HTTP-Method-Override", "HEAD, PATCH or DELETE.", true)],
      requestBody: chunk,
      responses: { 200: answer("As for HEAD."), 204: answer("As for the others."), ...chunkErrors, ...errors(405) },
    },
    delete: {
      operationId: "tusTerminate",
      summary: "Discard the upload, unless it is claimed",
      parameters: [version],
      responses: { 204: answerWith("Discarded."), ...errors(...endedErrors, 503, 507) },
    },
    get: {
      operationId: "tusReceipt",
      summary: "The finished upload, as POST /uploads would have answered",
      parameters: [header("Tus-Resumable", "With it, the answer is that of HEAD, and has a body only once finished.")],
      responses: { 200: stored, ...errors(...endedErrors, 409, 413, 415, 422, 503) },
    },
  },
};
