import { printable } from "../../base/text.js";
import { formatBytes } from "../../base/units.js";
import { isInterruption } from "../../client/resume.js";
import type { UploadProgress } from "../../client/types.js";
import { type Actions, isResumable } from "./actions.js";
import { find, fromTemplate, removeRow, setText } from "./dom.js";
import { showProblem } from "./notices.js";
import type { Envelope } from "./recipes.js";

/** Where a transfer waits for its turn, and is kept until it ends. */
export interface Queue {
  enqueue(work: () => Promise<void>): void;
  remove(row: TransferRow): void;
}

/** One file on its way. To pause it is to abort its call, and to resume it is to call again with the upload's URL. */
export class TransferRow {
  readonly element = fromTemplate("#transfer-row");
  state: "sending" | "paused" | "ended" = "sending";
  private readonly bar = find<HTMLProgressElement>("progress", this.element);
  private readonly facts = find(".facts", this.element);
  private readonly urls: Map<unknown, string> | undefined;
  private controller = new AbortController();
  private amount: string;

  constructor(
    private readonly file: File,
    private readonly envelope: Envelope,
    private readonly actions: Actions,
    private readonly queue: Queue,
  ) {
    this.urls = isResumable(file, envelope) ? new Map() : undefined;
    this.amount = formatBytes(file.size);
    setText(find(".name", this.element), printable(file.name));
    this.bar.ariaLabel = `Uploading ${printable(file.name)}`;
    this.label("cancel", "Cancel").addEventListener("click", () => this.close());
    const toggle = this.label("pause", "Pause");
    toggle.hidden = !this.urls;
    toggle.addEventListener("click", () => (this.state === "paused" ? this.start() : this.pause()));
  }

  start(): void {
    this.state = "sending";
    this.controller = new AbortController();
    const { signal } = this.controller;
    this.label("pause", "Pause");
    setText(this.facts, "Waiting");
    showProblem(find(".problem", this.element));
    const options = { signal, resumable: this.urls, onProgress: (progress: UploadProgress) => this.show(progress) };
    this.queue.enqueue(() =>
      this.actions.upload(this.file, this.envelope, options).then(
        () => this.close(),
        (error: unknown) => void (signal.aborted || this.fail(error)),
      ),
    );
  }

  close(): void {
    this.controller.abort();
    if (this.urls?.size) void this.actions.abandon([...this.urls.values()]);
    this.queue.remove(this);
    removeRow(this.element, find("#files"));
  }

  private pause(): void {
    this.state = "paused";
    this.controller.abort();
    this.label("pause", "Resume");
    setText(this.facts, `Paused · ${this.amount}`);
  }

  private show({ sent, total = this.file.size }: UploadProgress): void {
    this.bar.value = sent / total;
    this.amount = `${formatBytes(Math.min(sent, this.file.size))} of ${formatBytes(this.file.size)}`;
    setText(this.facts, sent < total ? `${Math.floor(this.bar.value * 100)}% · ${this.amount}` : "Storing…");
  }

  private fail(error: unknown): void {
    showProblem(find(".problem", this.element), error);
    if (this.urls && isInterruption(error)) {
      this.pause();
      return;
    }
    this.state = "ended";
    this.bar.remove();
    setText(this.facts, `${formatBytes(this.file.size)} · not uploaded`);
    this.label("pause", "Pause").hidden = true;
    this.label("cancel", "Dismiss");
  }

  private label(action: "pause" | "cancel", text: string): HTMLElement {
    const button = find(`[data-action="${action}"]`, this.element);
    return Object.assign(button, { textContent: text, ariaLabel: `${text} ${printable(this.file.name)}` });
  }
}
