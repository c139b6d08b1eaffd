import { Readable } from "node:stream";
import type { GetObjectCommandInput, S3 } from "@aws-sdk/client-s3";
import { ignoring, storageError } from "./failures.js";

/**
 * Streams an object, or resolves to undefined if there is none. Only the time spent waiting for S3 counts against
 * `patience`: a timeout on the socket would also end the download of a reader who pauses.
 */
export async function download(
  client: S3,
  request: GetObjectCommandInput,
  patience: number,
): Promise<Readable | undefined> {
  const giveUp = new AbortController();
  const inTime = <Result>(step: Promise<Result>): Promise<Result> => {
    const timer = setTimeout(() => giveUp.abort(), patience);
    return step.finally(() => clearTimeout(timer));
  };
  const response = await inTime(client.getObject(request, { abortSignal: giveUp.signal })).catch(ignoring("NoSuchKey"));
  if (!response) return undefined;
  const body = response.Body as Readable;
  const chunks = body[Symbol.asyncIterator]();
  return new Readable({
    read(): void {
      inTime(chunks.next()).then(
        ({ done, value }) => this.push(done ? null : value),
        (error: unknown) => this.destroy(storageError(error)),
      );
    },
    destroy(error, done): void {
      body.destroy();
      done(error);
    },
  });
}
