import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { S3 } from "@aws-sdk/client-s3";
import { freePorts, launch, script } from "./process.js";

// For this process and all that it starts: the SDK must never look for credentials on the network.
process.env.AWS_EC2_METADATA_DISABLED = "true";
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = "true";

/**
 * An S3 server of its own that checks signatures, with one bucket: "swift" or "ceph". `settings` is the setting `s3`
 * for it.
 */
export async function startS3(kind = "swift") {
  const folder = mkdtempSync(join(tmpdir(), "claimcheck-s3-"));
  const port = await freePorts(6);
  let end;
  const server = {
    settings: {
      bucket: "uploads",
      endpoint: `http://127.0.0.1:${port}`,
      region: "us-east-1",
      accessKeyId: "test:tester",
      secretAccessKey: "testing-secret",
    },
    async start() {
      end = await launch(script(`${kind}-server`), [folder, String(port)], /^endpoint=/m);
    },
    stop: () => end("SIGTERM"),
    async remove() {
      await server.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
  await server.start();
  await withS3(server.settings, (client) => client.createBucket({ Bucket: server.settings.bucket }));
  return server;
}

/** Lends a plain client, for a look at the bucket that does not go through Claimcheck. */
export async function withS3({ endpoint, region, accessKeyId, secretAccessKey }, work) {
  const credentials = { accessKeyId, secretAccessKey };
  const client = new S3({
    endpoint,
    region,
    credentials,
    forcePathStyle: true,
    requestChecksumCalculation: "WHEN_REQUIRED",
  });
  try {
    return await work(client);
  } finally {
    client.destroy();
  }
}
