import { formatBytes } from "../../base/units.js";
import type { Actions } from "./actions.js";
import type { Listed } from "./api.js";
import { formatSpan } from "./clock.js";
import { find, fromTemplate, setText } from "./dom.js";
import { showProblem } from "./notices.js";

/** The server makes no small copies, so a thumbnail costs the whole file. */
const maxThumbnailBytes = 10 * 1024 * 1024;
const drawable = /^image\/(png|jpeg|gif|webp|avif|bmp|x-icon)$/;

/** One upload in a list. It is built once, and afterwards only its link and its countdown change. */
export class UploadRow {
  readonly element = fromTemplate("#upload-row");
  private readonly chip = find(".chip", this.element);
  private readonly download = find<HTMLAnchorElement>("a", this.element);

  constructor(
    private readonly upload: Listed,
    link: string,
    actions: Actions,
  ) {
    const { filename, size, contentType, owner, record, slot } = upload;
    const facts = [formatBytes(size), ...(owner === null ? [] : [`owner ${owner}`]), contentType].join(" · ");
    setText(find(".name", this.element), filename);
    Object.assign(find(".facts", this.element), { textContent: facts, title: facts });
    this.showThumbnail(link);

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
  }

  /** A signed link expires, so each refresh brings a new one. */
  renewLink(link: string): void {
    this.download.href = link;
  }

  tick(now: number): void {
    if (this.upload.expiresAt === null) return;
    const left = Date.parse(this.upload.expiresAt) - now;
    setText(this.chip, left > 0 ? `${formatSpan(left)} left` : "Expired");
    this.chip.classList.toggle("urgent", left < 60_000);
  }

  private showThumbnail(link: string): void {
    const { filename, contentType, size } = this.upload;
    const thumb = find(".thumb", this.element);
    const showExtension = (): void =>
      thumb.replaceChildren(/\.(\w{1,4})$/.exec(filename)?.[1]?.toUpperCase() ?? "FILE");
    showExtension();
    if (!drawable.test(contentType) || size > maxThumbnailBytes) return;
    const src = `${link}&inline=true`;
    thumb.replaceChildren(Object.assign(new Image(), { alt: "", loading: "lazy", onerror: showExtension, src }));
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
