import { quote } from "../base/text.js";
import { malformed } from "./malformed.js";
import { Splitter } from "./splitter.js";

/** Feeds a splitter from the request, one chunk at a time and only when it asks. */
export class PartReader {
  readonly splitter: Splitter;
  private iterator: AsyncIterator<Buffer> | undefined;
  /** The read under way, or the one that failed: a failure is repeated to everyone who asks later. */
  private pulling: Promise<void> | undefined;

  constructor(
    private readonly boundary: string,
    private readonly chunks: AsyncIterable<Buffer>,
  ) {
    this.splitter = new Splitter(boundary);
  }

  /**
   * Call this when the splitter answers "more", with the field being read, if any. An abandoned body and the search for
   * the next part may both be waiting, so they share one read and the chunks stay in order.
   */
  pull(field: string | undefined): Promise<void> {
    if (this.splitter.ended) throw this.cutShort(field);
    this.iterator ??= this.chunks[Symbol.asyncIterator]();
    this.pulling ??= this.iterator.next().then(this.receive);
    return this.pulling;
  }

  private readonly receive = (result: IteratorResult<Buffer>): void => {
    if (result.done) this.splitter.end();
    else this.splitter.push(result.value);
    this.pulling = undefined;
  };

  private cutShort(field: string | undefined): Error {
    const { section } = this.splitter;
    if (section === "preamble") {
      return malformed(`The boundary ${quote(this.boundary)} named in the Content-Type is not in the body.`);
    }
    const missing = `before the closing boundary ${quote(`--${this.boundary}--`)}`;
    if (section === "headers" || field === undefined) {
      return malformed(`The body ends in a part's headers, ${missing}.`);
    }
    return malformed(`The body ends in the field ${quote(field)}, ${missing}.`, { field });
  }
}
