export interface ImageSize {
  width: number;
  height: number;
}

/** What a file's bytes tell besides its type. */
export interface Traits {
  /** As a person sees the picture: turned and cropped as its header says. */
  image?: ImageSize;
  /** Only when it is certain, and only for text that goes beyond ASCII. */
  charset?: string;
}

const measured = /^image\/(?:jpeg|png|gif|webp|avif|hei[cf](?:-sequence)?|tiff)$/;

/** Whether the size of this type's pictures is read. */
export function isMeasured(contentType: string): boolean {
  return measured.test(contentType);
}

export function hasCharset(contentType: string): boolean {
  return contentType.startsWith("text/");
}

/** Whether a file of this type can have any traits, and so is worth reading for them. */
export function hasTraits(contentType: string): boolean {
  return isMeasured(contentType) || hasCharset(contentType);
}
