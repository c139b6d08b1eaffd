import type { Actions } from "./actions.js";
import type { Listing, ListName } from "./api.js";
import { find, removeRow, setText } from "./dom.js";
import { UploadRow } from "./upload-row.js";

const pageSize = 25;
/** The most that the server lists at once. */
const maxSize = 500;

/** The newest uploads of one kind. A row that stays is never rebuilt or moved, so it keeps its focus and image. */
export class UploadList {
  /** How many to ask for. */
  size = pageSize;
  private readonly rows = new Map<string, UploadRow>();
  private readonly section: HTMLElement;

  constructor(
    readonly name: ListName,
    private readonly actions: Actions,
  ) {
    this.section = find(`#${name}`);
    find(".more button", this.section).addEventListener("click", () => {
      this.size = Math.min(this.size * 2, maxSize);
      actions.refresh();
    });
  }

  show({ nodes, pageInfo }: Listing): void {
    this.keepOnly(new Set(nodes.map(({ id }) => id)));
    const list = find("ul", this.section);
    for (const [index, upload] of nodes.entries()) {
      const row = this.rows.get(upload.id) ?? new UploadRow(upload, this.actions);
      if (!this.rows.has(upload.id)) list.insertBefore(row.element, list.children[index] ?? null);
      this.rows.set(upload.id, row);
      row.show(upload);
    }
    this.showFooter(nodes.length, pageInfo.hasNextPage);
  }

  /** For another search. */
  restart(): void {
    this.size = pageSize;
  }

  tick(now: number): void {
    for (const row of this.rows.values()) row.tick(now);
  }

  keepOnly(ids: Set<string>): void {
    for (const [id, row] of this.rows) {
      if (ids.has(id)) continue;
      removeRow(row.element, find("h2", this.section));
      this.rows.delete(id);
    }
  }

  private showFooter(shown: number, hasMore: boolean): void {
    const button = find(".more button", this.section);
    const canGrow = hasMore && shown < maxSize;
    if (!canGrow && document.activeElement === button) find("li:last-child button", this.section).focus();
    button.hidden = !canGrow;
    find(".more", this.section).hidden = !hasMore;
    setText(find(".more span", this.section), `Showing the newest ${shown}.`);
  }
}
