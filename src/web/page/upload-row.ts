import { formatBytes } from "../../base/units.js";
import type { Actions } from "./actions.js";
import type { Listed } from "./api.js";
import { copy } from "./clipboard.js";
import { formatSpan } from "./clock.js";
import { find, fromTemplate, setText } from "./dom.js";
import { showProblem } from "./notices.js";
import { Thumbnail } from "./thumbnail.js";

const dates = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

/** One upload in a list. It is built once, and afterwards only its links and its countdown change. */
export class UploadRow {
  readonly element = fromTemplate("#upload-row");
  private readonly chip = find(".chip", this.element);
  private readonly download = find<HTMLAnchorElement>("a", this.element);
  private readonly thumbnail: Thumbnail;

  constructor(
    private upload: Listed,
    actions: Actions,
  ) {
    const { id, filename, size, contentType, image, owner, record, slot, createdAt } = upload;
    const facts = [formatBytes(size), image && `${image.width} × ${image.height}`, contentType].filter(Boolean);
    setText(find(".name", this.element), filename);
    setText(find(".facts", this.element), facts.join(" · "));
    setText(find(".id", this.element), id);
    const date = { textContent: dates.format(new Date(createdAt)), dateTime: createdAt, title: createdAt };
    Object.assign(find("time", this.element), date);
    if (owner !== null) setText(find(".owner", this.element), `owner ${owner}`);
    this.thumbnail = new Thumbnail(find(".thumb", this.element), filename);

    if (record === null) {
      this.chip.role = "timer";
      this.onPress("claim", "Claim", () => actions.claim(upload));
      this.onPress("remove", "Discard", () => actions.discard(upload));
    } else {
      setText(this.chip, `${record} / ${slot}`);
      find('[data-action="claim"]', this.element).remove();
      this.onPress("remove", "Delete", () => actions.delete(upload));
    }
    this.onPress("download", "Download", async () => actions.downloaded(upload));
    this.onPress("copy", "Copy link", async () => {
      const link = find(".link", this.element);
      link.textContent = this.upload.shared;
      actions.linked(upload);
      await copy(link, find('[data-action="copy"]', this.element), "Copy link");
    });
  }

  /** A signed link expires, so each refresh brings a new one. */
  renewLinks(upload: Listed): void {
    this.upload = upload;
    this.download.href = upload.url;
    this.thumbnail.renew(upload);
  }

  tick(now: number): void {
    if (this.upload.expiresAt === null) return;
    const left = Date.parse(this.upload.expiresAt) - now;
    setText(this.chip, left > 0 ? `${formatSpan(left)} left` : "Expired");
    this.chip.classList.toggle("urgent", left < 60_000);
  }

  private onPress(action: string, label: string, work: () => Promise<void>): void {
    const control = find(`[data-action="${action}"]`, this.element);
    const problem = find(".problem", this.element);
    control.textContent = label;
    control.ariaLabel = `${label} ${this.upload.filename}`;
    control.addEventListener("click", async () => {
      // Not `disabled`, which would drop the keyboard's focus.
      if (this.element.ariaBusy === "true") return;
      this.element.ariaBusy = "true";
      showProblem(problem);
      await work().catch((error: unknown) => showProblem(problem, error));
      this.element.ariaBusy = "false";
    });
  }
}
