import type { S3 } from "@aws-sdk/client-s3";
import { failureName, ignoring, isUnsupported, statusOf, storageError, throwStorageError } from "./failures.js";

/** S3 takes 1,000, but other servers delete them one by one, and answer only at the end. */
const keysPerRequest = 100;
const requestsAtOnce = 10;

/** Deletes objects in batches, or one by one on a server that lacks DeleteObjects, as Google's does. */
export class Deleter {
  private takesBatches = true;

  constructor(
    private readonly client: S3,
    private readonly bucket: string,
  ) {}

  /** Returns the keys that S3 would not delete, with why. Throws if it does not take the request at all. */
  async many(keys: string[]): Promise<Map<string, Error>> {
    const failures = new Map<string, Error>();
    for (let done = 0; done < keys.length; ) {
      const batched = this.takesBatches;
      const some = keys.slice(done, done + (batched ? keysPerRequest : requestsAtOnce));
      try {
        await (batched ? this.together(some, failures) : this.singly(some, failures));
        done += some.length;
      } catch (error) {
        // Google's server has also taken the request for a bad attempt to create a bucket.
        if (!batched || !(isUnsupported(error) || failureName(error) === "InvalidArgument")) throwStorageError(error);
        this.takesBatches = false;
      }
    }
    return failures;
  }

  async one(Key: string): Promise<void> {
    await this.client.deleteObject({ Bucket: this.bucket, Key }).catch(ignoring("NoSuchKey"));
  }

  private async together(keys: string[], failures: Map<string, Error>): Promise<void> {
    const Delete = { Quiet: true, Objects: keys.map((Key) => ({ Key })) };
    const { Errors = [] } = await this.client.deleteObjects({ Bucket: this.bucket, Delete });
    for (const { Key = "", Code, Message } of Errors) {
      if (Code !== "NoSuchKey") failures.set(Key, storageError(Object.assign(new Error(Message), { name: Code })));
    }
  }

  private async singly(keys: string[], failures: Map<string, Error>): Promise<void> {
    const deleting = keys.map((Key) =>
      this.client.deleteObject({ Bucket: this.bucket, Key }).catch((error: unknown) => {
        // A hold on one object must not keep the others.
        if (statusOf(error) === 403) failures.set(Key, storageError(error));
        else if (failureName(error) !== "NoSuchKey") throw error;
      }),
    );
    await Promise.all(deleting);
  }
}
