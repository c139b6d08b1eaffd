import type { Readable } from "node:stream";
import { ClaimcheckError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import { formatLimit } from "../../base/units.js";
import { isMeasured } from "../../content-type/traits.js";
import { findRow, openBytes, requireLive } from "../claims/find.js";
import type { Context } from "../context.js";
import { whileNaming } from "../intake/reservation.js";
import type { ByteRange } from "../ports/byte-range.js";
import type { ImageLimits, Renderer } from "../ports/renderer.js";
import type { KeptVariant } from "../ports/variant-storage.js";
import { isLive, type LiveRow } from "../upload.js";
import { type ImageSettings, imageLimits, isTooLarge } from "./limits.js";
import { type Load, Queue, type Task, type Turn } from "./queue.js";
import type { Recipe } from "./recipe.js";
import { notAnImage, tooLarge } from "./refusals.js";
import { Setbacks } from "./setbacks.js";

const smallVariant = 256 * 1024;

/** The decoder holds the whole original in memory. */
const largestOriginal = 256 * 1024 ** 2;

export interface Variant extends KeptVariant {
  open(range?: ByteRange): Promise<Readable>;
}

interface VariantSettings extends ImageSettings {
  variants: ReadonlyMap<string, Recipe>;
  imageProcesses: number;
}

interface Wish {
  /** Whether a small variant should come with its bytes, so that it need not be opened. */
  withBytes: boolean;
  /** Asked for only if the variant has to be made. When it aborts, `get` rejects with its reason. */
  hangUp?: (() => AbortSignal) | undefined;
}

/** Gives out variants, and makes each on its first request, or before that if it is eager. */
export class Variants {
  private readonly queue: Queue<KeptVariant>;
  private readonly setbacks = new Setbacks();
  private readonly limits: ImageLimits;
  private readonly eager: Recipe[];

  constructor(
    private readonly context: Context,
    private readonly renderer: Renderer,
    settings: VariantSettings,
  ) {
    this.queue = new Queue(settings.imageProcesses);
    this.limits = imageLimits(settings);
    this.eager = [...settings.variants.values()].filter(({ eager }) => eager);
  }

  async get(row: LiveRow, recipe: Recipe, { withBytes, hangUp }: Wish): Promise<Variant> {
    const { id } = row;
    if (!isMeasured(row.contentType))
      throw notAnImage(id, `is ${row.contentType}, not JPEG, PNG, GIF, WebP, AVIF, HEIC or TIFF`);
    let kept = await this.context.storage.variants.find(id, recipe.fingerprint, withBytes ? smallVariant : 0);
    if (!kept) {
      this.assertWorthTrying(row, recipe);
      kept = await this.queue.request(this.taskFor(row, recipe), hangUp?.());
    }
    return { ...kept, open: (range) => this.open(id, recipe, range) };
  }

  /** Sets about the eager variants of uploads that have just been stored. */
  makeEager(rows: readonly LiveRow[]): void {
    for (const recipe of this.eager) {
      for (const row of rows) if (isMeasured(row.contentType)) this.queue.offer(this.taskFor(row, recipe));
    }
  }

  load(): Load {
    return this.queue.load();
  }

  /** Refuses what is still waiting, drops the backlog, and resolves when nothing more will be written. */
  async close(): Promise<void> {
    await Promise.all([this.queue.close(), this.renderer.close()]);
  }

  /** It does not hold on to the row, since thousands may wait. */
  private taskFor({ id, owner, policy }: LiveRow, recipe: Recipe): Task<KeptVariant> {
    return {
      key: `${id}/${recipe.fingerprint}`,
      party: owner === null ? `policy ${policy}` : `owner ${owner}`,
      run: (turn) =>
        this.make(id, recipe, turn).catch((err: unknown) => {
          this.context.log.debug({ id, variant: recipe.name, err }, "made no variant");
          throw err;
        }),
    };
  }

  private async make(id: string, recipe: Recipe, turn: Turn): Promise<KeptVariant> {
    const { context } = this;
    // While it waited, the upload may have gone, and the variant may have been made or have run into a limit.
    const row = requireLive(id, await findRow(context, id));
    const found = await context.storage.variants.find(id, recipe.fingerprint, 0);
    if (found) return found;
    this.assertWorthTrying(row, recipe);
    await context.freeSpace.expect(smallVariant);
    const original = { id, size: row.size, path: context.storage.pathOf?.(id), open: () => openBytes(context, id) };
    const bytes = await this.renderer.render(original, recipe, this.limits, turn.signal).catch((error: unknown) => {
      this.setbacks.note(id, recipe, error);
      throw error;
    });
    turn.release();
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
    // A picture that was erased while it was being decoded must not come back even for a moment.
    requireLive(id, await findRow(this.context, id));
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

  /** The decoder checks the sides again, since it may read a header otherwise than we did. */
  private assertWorthTrying({ id, size, image }: LiveRow, recipe: Recipe): void {
    if (size > largestOriginal) throw notAnImage(id, `is over ${formatLimit(largestOriginal)}`);
    if (image && isTooLarge(image, this.limits)) throw tooLarge(id, image, this.limits);
    this.setbacks.assertNone(id, recipe);
  }
}
