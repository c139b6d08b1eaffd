import { printable } from "../../base/text.js";
import { formatBytes } from "../../base/units.js";
import type { UploadProgress } from "../../client/types.js";
import type { Actions } from "./actions.js";
import { find, fromTemplate, removeRow, setText } from "./dom.js";
import { showProblem } from "./notices.js";
import type { Envelope } from "./recipes.js";

/** A browser opens six connections to a host. Some must stay free for refreshes and thumbnails. */
const maxAtOnce = 3;

/** The files on their way. Each has a request of its own, so one refusal does not undo the others. */
export class Transfers {
  private readonly waiting: (() => Promise<void>)[] = [];
  private readonly cancels = new Set<() => void>();
  private running = 0;

  constructor(private readonly actions: Actions) {
    addEventListener("beforeunload", (event) => {
      if (this.running > 0) event.preventDefault();
    });
  }

  add(file: File, envelope: Envelope): void {
    const row = find("#transfers").appendChild(fromTemplate("#transfer-row"));
    const name = printable(file.name);
    const [facts, button] = [find(".facts", row), find("button", row)];
    const bar = find<HTMLProgressElement>("progress", row);
    setText(find(".name", row), name);
    bar.ariaLabel = `Uploading ${name}`;
    button.ariaLabel = `Cancel ${name}`;

    const controller = new AbortController();
    const close = (): void => {
      controller.abort();
      this.cancels.delete(close);
      removeRow(row, find("#files"));
    };
    this.cancels.add(close);
    button.addEventListener("click", close);

    const onProgress = ({ sent, total = file.size }: UploadProgress): void => {
      bar.value = sent / total;
      const amount = `${formatBytes(Math.min(sent, file.size))} of ${formatBytes(file.size)}`;
      setText(facts, sent < total ? `${Math.floor(bar.value * 100)}% · ${amount}` : "Storing…");
    };
    const fail = (error: unknown): void => {
      bar.remove();
      setText(facts, `${formatBytes(file.size)} · not uploaded`);
      Object.assign(button, { textContent: "Dismiss", ariaLabel: `Dismiss ${name}` });
      showProblem(find(".problem", row), error);
    };
    const { signal } = controller;
    this.waiting.push(() => this.actions.upload(file, envelope, { signal, onProgress }).then(close, fail));
    if (this.running < maxAtOnce) void this.work();
  }

  cancelAll(): void {
    for (const cancel of this.cancels) cancel();
  }

  private async work(): Promise<void> {
    this.running++;
    for (let next = this.waiting.shift(); next; next = this.waiting.shift()) await next();
    this.running--;
  }
}
