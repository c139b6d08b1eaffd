/** Parts in one request. Nested, skipped and empty ones count. */
export const maxParts = 1000;

/** One part's header lines with their line ends, without the blank line that follows them. */
export const maxHeaderBytes = 16 * 1024;

/** A field's name, in UTF-8. */
export const maxFieldNameBytes = 1024;

/** RFC 2046 allows 70. Some clients go beyond that, and nothing is gained by refusing them. */
export const maxBoundaryLength = 200;

/** Up to the end of the first boundary line. Unbounded, a wrong boundary would show only after the whole upload. */
export const maxPreambleBytes = 16 * 1024;

/** Spaces and tabs after a boundary, which are held in memory until the line ends. */
export const maxPaddingBytes = 256;
