import { printable } from "../../base/text.js";
import { formatBytes } from "../../base/units.js";
import type { Actions } from "./actions.js";
import { type Listed, lostAndFound } from "./api.js";
import { formatSpan } from "./clock.js";
import { find, fromTemplate, setText } from "./dom.js";
import { showProblem } from "./notices.js";
import { Thumbnail } from "./thumbnail.js";

/** The template names the action of each control, and the kinds of upload that it is for. */
type RowAction = "claim" | "move" | "restore" | "rename" | "copyLink" | "download" | "fetch" | "discard" | "delete";

const dates = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

/** One upload in a list. It is built once, so that it keeps its focus and its picture when its words change. */
export class UploadRow {
  readonly element = fromTemplate("#upload-row");
  private readonly chip = find(".chip", this.element);
  private readonly thumbnail: Thumbnail;

  constructor(
    private upload: Listed,
    actions: Actions,
  ) {
    const { id, filename, size, contentType, image, record, createdAt, deletedAt } = upload;
    const facts = [formatBytes(size), image && `${image.width} × ${image.height}`, contentType].filter(Boolean);
    setText(find(".facts", this.element), facts.join(" · "));
    setText(find(".id", this.element), id);
    const at = deletedAt ?? createdAt;
    const date = `${deletedAt ? "Deleted " : ""}${dates.format(new Date(at))}`;
    Object.assign(find("time", this.element), { textContent: date, dateTime: at, title: at });
    if (record === null) this.chip.role = "timer";

    const kind = deletedAt ? "trash" : record === lostAndFound ? "lost" : record ? "claimed" : "pending";
    this.thumbnail = new Thumbnail(find(".thumb", this.element), filename, kind === "pending" || kind === "claimed");
    for (const control of this.controls()) {
      const action = control.dataset.action as RowAction;
      if (!control.dataset.for?.split(" ").includes(kind)) control.remove();
      else this.onPress(control, (upload) => actions[action](upload, this.element));
    }
  }

  /** A signed link expires, so each refresh brings a new one. */
  show(upload: Listed): void {
    this.upload = upload;
    const { filename, owner, tenant, record, slot, metadata } = upload;
    setText(find(".name", this.element), filename);
    setText(find(".owner", this.element), owner === null ? "" : `owner ${owner}`);
    setText(find(".tenant", this.element), tenant === null ? "" : `tenant ${tenant}`);
    if (record !== null) setText(this.chip, `${record} / ${slot}`);
    find(".metadata", this.element).hidden = Object.keys(metadata).length === 0;
    setText(find(".metadata pre", this.element), JSON.stringify(metadata, null, 2).replace(/.+/g, printable));
    for (const control of this.controls()) {
      control.dataset.label ??= control.textContent;
      control.ariaLabel = `${control.dataset.label} ${filename}`;
      if (control instanceof HTMLAnchorElement) control.href = upload.url;
    }
    this.thumbnail.renew(upload);
  }

  tick(now: number): void {
    if (this.upload.expiresAt === null) return;
    const left = Date.parse(this.upload.expiresAt) - now;
    setText(this.chip, left > 0 ? `${formatSpan(left)} left` : "Expired");
    this.chip.classList.toggle("urgent", left < 60_000);
  }

  private controls(): HTMLElement[] {
    return [...this.element.querySelectorAll<HTMLElement>("[data-action]")];
  }

  private onPress(control: HTMLElement, work: (upload: Listed) => unknown): void {
    const problem = find(".problem", this.element);
    control.addEventListener("click", async () => {
      // Not `disabled`, which would drop the keyboard's focus.
      if (this.element.ariaBusy === "true") return;
      this.element.ariaBusy = "true";
      showProblem(problem);
      await Promise.resolve(work(this.upload)).catch((error: unknown) => showProblem(problem, error));
      this.element.ariaBusy = "false";
    });
  }
}
