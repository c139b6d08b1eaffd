import type { Listed } from "./api.js";

/** Where the server makes no thumbnail, a browser can still draw these, at the cost of the whole file. */
const drawable = /^image\/(png|jpeg|gif|webp|avif|bmp|x-icon)$/;
const maxOriginalBytes = 1024 * 1024;

/** The first of these that loads: the thumbnail variant, a small original, and the file's extension. */
export class Thumbnail {
  private readonly image = Object.assign(new Image(), { alt: "", loading: "lazy" });
  private sources: string[] = [];
  private failures = 0;

  constructor(
    private readonly frame: HTMLElement,
    private readonly filename: string,
    /** False where no link opens the upload. */
    private readonly hasLinks: boolean,
  ) {
    this.image.addEventListener("error", () => {
      this.failures++;
      this.draw();
    });
  }

  /** An image loads only when it is scrolled to, so until then it needs links that have not expired. */
  renew({ image, contentType, size, thumbnail, url }: Listed): void {
    if (this.image.naturalWidth > 0) return;
    const isSmall = drawable.test(contentType) && size <= maxOriginalBytes;
    if (this.hasLinks) this.sources = [...(image ? [thumbnail] : []), ...(isSmall ? [`${url}&inline=true`] : [])];
    this.draw();
  }

  private draw(): void {
    const source = this.sources[this.failures];
    if (source && source !== this.image.src) this.image.src = source;
    this.frame.replaceChildren(
      source ? this.image : (/\.(\w{1,4})$/.exec(this.filename)?.[1]?.toUpperCase() ?? "FILE"),
    );
  }
}
