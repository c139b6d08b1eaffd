import { ClaimcheckError } from "../base/errors.js";
import { formatLimit } from "../base/units.js";
import type { Storage, WithRoom } from "./ports/storage.js";

const trustedFor = 100;

/** Keeps uploads out of the last `minFreeDisk` bytes, which claims and sweeps need in order to commit. */
export class FreeSpace {
  private spare = 0;
  /** The bytes of the copies that are being made, which the disk may not show yet. */
  private promised = 0;
  private measuredAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly storage: Storage,
    private readonly minFreeDisk: number,
  ) {}

  /** Counts bytes that are about to be written. Returns a promise only if the disk has to be asked. */
  take(bytes: number): Promise<void> | undefined {
    const asked = this.expect(bytes);
    this.spare -= bytes;
    return asked;
  }

  /** Refuses a request that is too long to fit. */
  expect(bytes: number): Promise<void> | undefined {
    return this.spare >= bytes && performance.now() - this.measuredAt < trustedFor ? undefined : this.measure(bytes);
  }

  readonly withRoom: WithRoom = async (bytes, write) => {
    this.promised += bytes;
    try {
      await this.measure(0);
      await write();
    } finally {
      this.promised -= bytes;
      this.measuredAt = Number.NEGATIVE_INFINITY;
    }
  };

  async measure(bytes: number): Promise<void> {
    this.spare = (await this.storage.freeBytes()) - this.minFreeDisk - this.promised;
    this.measuredAt = performance.now();
    if (this.spare >= bytes) return;
    const message = `Storage is too full for uploads: ${formatLimit(this.minFreeDisk)} must stay free (minFreeDisk).`;
    throw new ClaimcheckError("STORAGE_FULL", message);
  }
}
