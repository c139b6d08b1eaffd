import { metadataOf } from "../../client/metadata.js";
import { abandon } from "../../client/resumable.js";
import type { ClaimInput, UploadOptions } from "../../client/types.js";
import type { Api, Listed } from "./api.js";
import { copy } from "./clipboard.js";
import { find } from "./dom.js";
import { announce } from "./notices.js";
import { showRecipe } from "./recipe-panel.js";
import * as recipes from "./recipes.js";

const maxPlainSize = 16 * 1024 * 1024;

/** A large file goes in pieces, unless its text fields are more than a resumable upload can carry. */
export function isResumable(file: File, { field, texts }: recipes.Envelope): boolean {
  try {
    return file.size > maxPlainSize && Boolean(metadataOf(field, file, texts));
  } catch {
    return false;
  }
}

/** What the user can do. Each shows its recipe once it has succeeded. */
export class Actions {
  constructor(
    private readonly api: Api,
    readonly refresh: () => Promise<void>,
  ) {}

  get server(): recipes.Server {
    return { base: this.api.base, hasKey: this.api.key !== undefined };
  }

  async upload(file: File, envelope: recipes.Envelope, options: UploadOptions): Promise<void> {
    const { policy, field, texts } = envelope;
    const { uploads } = await this.api.client.upload([...texts, [field, file]], { ...options, policy });
    await this.done(recipes.uploadRecipe(this.server, envelope, file.name, uploads[0]?.id ?? ""));
  }

  /** Removes what has arrived of resumable uploads. */
  async abandon(urls: string[]): Promise<void> {
    await abandon(this.api.connection, urls);
    if (!find("#dashboard").hidden) await this.refresh();
  }

  async claim(upload: Listed): Promise<void> {
    if (!find<HTMLFormElement>("#claim-form").reportValidity()) return;
    const input: ClaimInput = {
      ids: [upload.id],
      record: find<HTMLInputElement>("#record").value,
      slot: find<HTMLInputElement>("#slot").value,
      mode: find<HTMLInputElement>("#replace").checked ? "REPLACE" : "APPEND",
      owner: upload.owner,
    };
    await this.api.client.claim(input);
    await this.done(recipes.claimRecipe(this.server, upload, input));
  }

  /** Over REST, which refuses if someone has claimed the upload since the list was drawn. */
  async discard(upload: Listed): Promise<void> {
    await this.api.client.discard(upload.id);
    await this.done(recipes.discardRecipe(this.server, upload));
  }

  async delete(upload: Listed): Promise<void> {
    const question = `Delete ${upload.filename} from ${upload.record}? Unless the server keeps a trash, this is final.`;
    if (!confirm(question)) return;
    await this.run(recipes.deleteRecipe(this.server, upload));
  }

  async rename(upload: Listed): Promise<void> {
    const filename = prompt("The new name:", upload.filename);
    if (filename && filename !== upload.filename) await this.run(recipes.renameRecipe(this.server, upload, filename));
  }

  async move(upload: Listed): Promise<void> {
    const record = prompt(`The record that ${upload.filename} belongs to:`);
    const slot = record && prompt("Its slot:", upload.slot ?? "");
    if (record && slot) await this.run(recipes.moveRecipe(this.server, upload, record, slot));
  }

  restore(upload: Listed): Promise<void> {
    return this.run(recipes.restoreRecipe(this.server, upload));
  }

  /** The control is a link, so the browser does the rest. */
  download(upload: Listed): void {
    showRecipe(recipes.downloadRecipe(this.server, upload));
  }

  async fetch({ id, filename }: Listed): Promise<void> {
    const href = URL.createObjectURL(await this.api.content(id));
    Object.assign(document.createElement("a"), { href, download: filename }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  copyLink(upload: Listed, row: HTMLElement): Promise<void> {
    showRecipe(recipes.linkRecipe(this.server, upload));
    const link = Object.assign(find(".link", row), { textContent: upload.shared });
    return copy(link, find('[data-action="copyLink"]', row), "Copy link");
  }

  /** Sends the very mutation that it then shows. One that names no upload found this one changed meanwhile. */
  private async run(recipe: recipes.Recipe): Promise<void> {
    const changed = Object.values(await this.api.graphql<object>(recipe.graphql))
      .flatMap(Object.values)
      .flat();
    if (changed.length === 0) throw new Error("Someone has changed this upload since the list was drawn.");
    await this.done(recipe);
  }

  private done(recipe: recipes.Recipe): Promise<void> {
    showRecipe(recipe);
    announce(recipe.summary);
    return this.refresh();
  }
}
