import { S3 } from "@aws-sdk/client-s3";
import type { S3Settings } from "../../config/settings.js";
import { useContentMd5 } from "./content-md5.js";

export interface Timeouts {
  connectionTimeout: number;
  /** For silence at any point of a request. */
  socketTimeout?: number;
}

/** The SDK tries each request up to three times, on a broken connection, a 5xx or throttling. */
export function createClient(settings: S3Settings, timeouts: Timeouts): S3 {
  const { endpoint, accessKeyId, secretAccessKey } = settings;
  // Without a limit on sockets, slow downloads cannot make other requests queue.
  const agent = { keepAlive: true, maxSockets: Number.POSITIVE_INFINITY };
  const client = new S3({
    endpoint,
    // Most other servers take any region, but a signature needs one.
    region: settings.region ?? (endpoint && (process.env.AWS_REGION || "us-east-1")),
    forcePathStyle: settings.forcePathStyle ?? endpoint !== undefined,
    credentials: accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey } : undefined,
    // Many servers lack the newer checksums. The signature already covers the SHA-256 of each body.
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
    // It would cost each part a round trip and a new connection.
    expectContinueHeader: false,
    requestHandler: { ...timeouts, httpAgent: agent, httpsAgent: agent },
  });
  useContentMd5(client);
  return client;
}
