import { connect } from "node:net";
import { systemCode } from "../base/errors.js";
import { quote } from "../base/text.js";
import type { SocketAddress } from "../config/values.js";
import type { InspectedFile } from "../uploads/context.js";
import { contentOf, readAnswer, type Scanner, send, unavailable, type Verdict } from "./scanner.js";

/** Speaks the protocol of clamd(8), in the form whose commands start with "z" and whose lines end with a NUL. */
export class Clamd implements Scanner {
  readonly subject = "The virus scanner";
  readonly readsContent = true;

  constructor(private readonly address: SocketAddress) {}

  async scan(file: InspectedFile, signal: AbortSignal): Promise<Verdict> {
    let isSent = false;
    async function* command(): AsyncGenerator<Buffer | string> {
      yield "zINSTREAM\0";
      for await (const chunk of contentOf(file)) yield* [lengthOf(chunk.length), chunk];
      isSent = true;
      yield lengthOf(0);
    }
    const answer = await this.ask(command(), signal).catch((error: unknown) => {
      // Past its limit clamd answers and closes at once, so a write may fail before the answer is read.
      if (isSent || !["EPIPE", "ECONNRESET"].includes(systemCode(error) ?? "")) throw error;
      throw unavailable(this, "hung up, as it does when a file is larger than its StreamMaxLength", error);
    });
    if (answer === "stream: OK\0" && isSent) return true;
    if (answer.startsWith("INSTREAM size limit")) {
      throw unavailable(this, "takes no file this large, until its StreamMaxLength is raised");
    }
    const found = /^stream: ([ -~]+) FOUND\0/.exec(answer)?.[1];
    if (!found) throw this.unexpected(answer);
    const limit = /^Heuristics\.Limits\.Exceeded\.?(\w*)/.exec(found)?.[1];
    if (limit === "MaxScanTime") throw unavailable(this, "gave up at its MaxScanTime");
    return limit === undefined ? `the virus scanner found ${found}` : `it is too large or deep to scan (${found})`;
  }

  async check(signal: AbortSignal): Promise<void> {
    const answer = await this.ask(["zPING\0"], signal);
    if (answer !== "PONG\0") throw this.unexpected(answer);
  }

  private ask(command: Parameters<typeof send>[0], signal: AbortSignal): Promise<string> {
    const socket = connect({ ...this.address, noDelay: true, signal });
    send(command, socket).catch((error: Error) => socket.destroy(error));
    return readAnswer(socket, 1000);
  }

  private unexpected(answer: string): Error {
    const problem = answer === "" ? "hung up without an answer" : "gave an unexpected answer";
    return unavailable(this, problem, new Error(`clamd answered ${quote(answer)}.`));
  }
}

function lengthOf(bytes: number): Buffer {
  const prefix = Buffer.alloc(4);
  prefix.writeUInt32BE(bytes);
  return prefix;
}
