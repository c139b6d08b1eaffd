import { randomUUID } from "node:crypto";
import { once } from "node:events";
import http, { type IncomingMessage } from "node:http";
import https from "node:https";
import { connect } from "node:net";
import { urlToHttpOptions } from "node:url";
import { printable } from "../base/text.js";
import type { Clock, InspectedFile } from "../uploads/context.js";
import { contentOf, readAnswer, type Scanner, send, toUnavailable, unavailable, type Verdict } from "./scanner.js";

const longestReason = 1000;
/** How long health reports a hook's failure, unless it gives a verdict sooner. */
const remembered = 60_000;

/** Shows files to the application's URL. Node's own client follows no redirect and keeps no copy of a body. */
export class Hook implements Scanner {
  readonly subject = "The inspection hook";
  private failure: { error: unknown; at: number } | undefined;

  constructor(
    private readonly url: URL,
    private readonly key: string | undefined,
    readonly readsContent: boolean,
    private readonly clock: Clock,
  ) {}

  async scan(file: InspectedFile, signal: AbortSignal): Promise<Verdict> {
    try {
      const verdict = await this.judge(await this.post(file, signal));
      this.failure = undefined;
      return verdict;
    } catch (thrown) {
      const error = signal.aborted ? signal.reason : toUnavailable(this, thrown);
      // Whether it can be reached is seen afresh by each check.
      if ((thrown as NodeJS.ErrnoException).syscall !== "connect") this.failure = { error, at: this.clock() };
      throw error;
    }
  }

  /** The hook is promised only requests about files, so this just connects. */
  async check(signal: AbortSignal): Promise<void> {
    const { hostname, port = this.url.protocol === "https:" ? 443 : 80 } = urlToHttpOptions(this.url);
    const socket = connect({ host: hostname ?? "", port: Number(port), signal }).on("error", () => {});
    await once(socket, "connect");
    if (this.failure && this.clock() - this.failure.at < remembered) throw this.failure.error;
  }

  private async judge(response: IncomingMessage): Promise<Verdict> {
    const status = response.statusCode ?? 0;
    if (status >= 200 && status < 300) return true;
    if (status !== 422) throw unavailable(this, `answered with the status ${status}, and not a 2xx or 422`);
    const reason = await readAnswer(response, longestReason);
    return printable(reason.replace(/\s+/g, " ").trim()) || false;
  }

  private async post(file: InspectedFile, signal: AbortSignal): Promise<IncomingMessage> {
    const { boundary, length, chunks } = formOf(file, this.readsContent);
    const headers = {
      "content-type": `multipart/form-data; boundary=${boundary}`,
      // Many small servers take no chunked body.
      "content-length": length,
      // Told to close, a server that answers early would reset the connection under its own answer.
      connection: "keep-alive",
      ...(this.key && { authorization: `Bearer ${this.key}` }),
    };
    // A connection of its own, because one from a pool may just be closing, which would fail a sound upload.
    const options = { method: "POST", headers, agent: false, signal };
    const request = (this.url.protocol === "https:" ? https : http).request(this.url, options).on("error", () => {});
    send(chunks, request).then(
      () => request.end(),
      (error: Error) => request.destroy(error),
    );
    const [response] = await once(request, "response", { signal });
    return response;
  }
}

function formOf(
  file: InspectedFile,
  withContent: boolean,
): { boundary: string; length: number; chunks: AsyncIterable<Buffer | string> } {
  const boundary = randomUUID();
  const part = (parameters: string): string => `--${boundary}\r\nContent-Disposition: form-data; ${parameters}\r\n`;
  // Without a name, most parsers would take the file for a text field.
  const filename = (file.filename || file.id).replace(/["\\\r\n]/g, encodeURIComponent);
  const upload = `${part('name="upload"')}\r\n${JSON.stringify(file)}`;
  const content = `\r\n${part(`name="file"; filename="${filename}"`)}Content-Type: ${file.contentType}\r\n\r\n`;
  const [head, end] = [withContent ? upload + content : upload, `\r\n--${boundary}--\r\n`];
  async function* chunks(): AsyncGenerator<Buffer | string> {
    yield head;
    if (withContent) yield* contentOf(file);
    yield end;
  }
  return { boundary, length: Buffer.byteLength(head + end) + (withContent ? file.size : 0), chunks: chunks() };
}
