import { createHash } from "node:crypto";
import type { S3 } from "@aws-sdk/client-s3";
import { statusOf } from "./failures.js";

interface Request {
  body?: Buffer | string;
  headers: Record<string, string>;
}

/**
 * Sends Content-MD5, the one checksum that every server knows, where a checksum is needed. DeleteObjects always
 * needs one. Writes need one in a bucket with Object Lock; since it costs a pass over every byte, they carry it only
 * after the bucket has asked for it.
 */
export function useContentMd5(client: S3): void {
  let writesNeedIt = false;
  client.middlewareStack.add(
    (next, { commandName }) =>
      async (args) => {
        const request = args.request as Request;
        const isWrite = commandName === "PutObjectCommand" || commandName === "UploadPartCommand";
        if (isWrite && !writesNeedIt) {
          try {
            return await next(args);
          } catch (error) {
            if (statusOf(error) !== 400 || !/Content-?MD5/i.test(String(error))) throw error;
            writesNeedIt = true;
          }
        }
        if (isWrite || commandName === "DeleteObjectsCommand") replaceChecksum(request);
        return next(args);
      },
    // After the SDK has added its own checksum, and before it signs.
    { step: "build", priority: "low" },
  );
}

/** The SDK puts CRC32 headers on DeleteObjects whatever its settings, and some servers refuse them. */
function replaceChecksum({ body = "", headers }: Request): void {
  for (const name of Object.keys(headers)) if (/^x-amz-(sdk-)?checksum-/i.test(name)) delete headers[name];
  headers["content-md5"] = createHash("md5").update(body).digest("base64");
}
