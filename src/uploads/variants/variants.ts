import type { Readable } from "node:stream";
import { ClaimcheckError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import { formatLimit } from "../../base/units.js";
import { isMeasured } from "../../content-type/traits.js";
import { findRow, openBytes, requireLive } from "../claims/find.js";
import type { Context } from "../context.js";
import { whileNaming } from "../intake/reservation.js";
import type { ByteRange } from "../ports/byte-range.js";
import type { Renderer } from "../ports/renderer.js";
import type { KeptVariant } from "../ports/variant-storage.js";
import { isLive, type LiveRow } from "../upload.js";
import type { Recipe } from "./recipe.js";
import { notAnImage, tooManyPixels } from "./refusals.js";

const smallVariant = 256 * 1024;

/** The decoder holds the whole original in memory. */
const largestOriginal = 256 * 1024 ** 2;

export interface Variant extends KeptVariant {
  open(range?: ByteRange): Promise<Readable>;
}

/** Gives out variants, and makes each on its first request. */
export class Variants {
  /** By upload and recipe, so that everyone who asks together waits for one. */
  private readonly making = new Map<string, Promise<KeptVariant>>();

  constructor(
    private readonly context: Context,
    private readonly renderer: Renderer,
    private readonly maxImagePixels: number,
  ) {}

  /** With `withBytes`, a small variant comes with its bytes, and need not be opened. */
  async get(row: LiveRow, recipe: Recipe, { withBytes }: { withBytes: boolean }): Promise<Variant> {
    const { id } = row;
    if (!isMeasured(row.contentType))
      throw notAnImage(id, `is ${row.contentType}, not JPEG, PNG, GIF, WebP, AVIF, HEIC or TIFF`);
    const found = await this.context.storage.variants.find(id, recipe.fingerprint, withBytes ? smallVariant : 0);
    return { ...(found ?? (await this.makeOnce(row, recipe))), open: (range) => this.open(id, recipe, range) };
  }

  /** Refuses what is still waiting, and resolves when nothing more will be written. */
  async close(): Promise<void> {
    await this.renderer.close();
    await Promise.allSettled(this.making.values());
  }

  private makeOnce(row: LiveRow, recipe: Recipe): Promise<KeptVariant> {
    const key = `${row.id}/${recipe.fingerprint}`;
    const made = this.making.get(key) ?? this.make(row, recipe).finally(() => this.making.delete(key));
    this.making.set(key, made);
    return made;
  }

  private async make(row: LiveRow, recipe: Recipe): Promise<KeptVariant> {
    const { context, maxImagePixels } = this;
    const { id, size } = row;
    this.assertSmallEnough(row);
    // Another request may have finished it while ours was looking.
    const found = await context.storage.variants.find(id, recipe.fingerprint, 0);
    if (found) return found;
    await context.freeSpace.expect(smallVariant);
    const bytes = await this.renderer.render({ id, size, open: () => openBytes(context, id) }, recipe, maxImagePixels);
    await context.freeSpace.take(bytes.length);
    const kept = await this.keep(id, recipe, bytes);
    context.log.debug({ id, variant: recipe.name, size: kept.size }, "made a variant");
    return bytes.length > smallVariant ? kept : { ...kept, bytes };
  }

  /**
   * The order of writes that ties a variant to its upload: name the upload, write, and look at the row again. If it is
   * still live, its purge is yet to come, and takes the variant. If not, we take it; and if we die first, the janitor does.
   */
  private async keep(id: string, { fingerprint }: Recipe, bytes: Buffer): Promise<KeptVariant> {
    const { variants } = this.context.storage;
    const { row, kept } = await whileNaming(this.context, id, async () => {
      const kept = await variants.write(id, fingerprint, bytes);
      const row = await findRow(this.context, id);
      const failure = row && isLive(row) ? undefined : (await variants.remove([id])).get(id);
      if (failure) throw failure;
      return { row, kept };
    }).catch(async (error: unknown) => {
      // A purge can make the write fail, and is then the better answer.
      requireLive(id, await findRow(this.context, id));
      throw error;
    });
    requireLive(id, row);
    return kept;
  }

  private async open(id: string, recipe: Recipe, range: ByteRange | undefined): Promise<Readable> {
    const stream = await this.context.storage.variants.read(id, recipe.fingerprint, range);
    if (stream) return stream;
    requireLive(id, await findRow(this.context, id));
    throw new ClaimcheckError("UNAVAILABLE", `The variant ${quote(recipe.name)} was removed just now. Ask again.`);
  }

  /** The decoder checks the pixels again, since it may read a header otherwise than we did. */
  private assertSmallEnough({ id, size, image }: LiveRow): void {
    if (size > largestOriginal) throw notAnImage(id, `is over ${formatLimit(largestOriginal)}`);
    if (image && image.width * image.height > this.maxImagePixels) throw tooManyPixels(id, image, this.maxImagePixels);
  }
}
