/** Bytes, or text such as "8MB" (8,000,000) or "8MiB" (8,388,608). */
export type Size = number | string;

/** Text such as "90s" or "24h". */
export type Duration = string;

export interface FieldOptions {
  kind: "file" | "text" | "json";
  required?: boolean;
  maxCount?: number;
  maxSize?: Size;
  /** Media types, families such as "image/*", or extensions. Checked against the detected type. */
  accept?: readonly string[];
  /** In pixels, as a person sees the picture. A field with any of these takes only images whose size can be read. */
  minWidth?: number;
  minHeight?: number;
  maxWidth?: number;
  maxHeight?: number;
}

export interface PolicyOptions {
  ttl?: Duration;
  /** Lets anyone upload under this policy. */
  public?: boolean;
  unknownFields?: "ignore" | "reject";
  /** Without it, the policy takes any field. */
  fields?: Record<string, FieldOptions>;
}

/** Give `width`, `height` or both, in pixels. Nothing is enlarged. */
export interface VariantOptions {
  width?: number;
  height?: number;
  /** "inside" unless given. */
  fit?: "inside" | "cover";
  /** "webp" unless given. */
  format?: "webp" | "jpeg" | "png" | "avif";
  quality?: number;
  /** Makes it in the background once an image is stored, and not only on its first request. */
  eager?: boolean;
}

export interface S3Options {
  bucket: string;
  endpoint?: string;
  region?: string;
  prefix?: string;
  /** True by default when there is an endpoint. */
  forcePathStyle?: boolean;
  /** Answers a download with a redirect to a short presigned URL, so that the bytes skip the node. */
  redirectDownloads?: boolean;
  /** Without these two, the AWS SDK finds credentials in its usual places. */
  accessKeyId?: string;
  secretAccessKey?: string;
}

/** The settings that the library and the configuration file have in common. See docs/reference/configuration.md. */
export interface SettingsOptions {
  dataDir?: string | undefined;
  publicUrl?: string | undefined;
  /** The path under which `handler` and `fetch` are mounted, such as "/files". */
  basePath?: string | undefined;
  /** How long a cache may keep the answer to a permanent link. */
  permanentLinkMaxAge?: Duration | undefined;
  ttl?: Duration | undefined;
  /** Keeps a claimed upload in the trash for this long after it is deleted or replaced. */
  keepDeleted?: Duration | undefined;
  janitorSchedule?: string | undefined;
  maxFileSize?: Size | undefined;
  maxRequestSize?: Size | undefined;
  maxFiles?: number | undefined;
  idleTimeout?: Duration | undefined;
  apiKey?: string | readonly string[] | undefined;
  /** Opens /metrics and nothing else. */
  metricsKey?: string | readonly string[] | undefined;
  corsOrigins?: readonly string[] | undefined;
  maxPendingBytesPerOwner?: Size | undefined;
  maxPendingFilesPerOwner?: number | undefined;
  minFreeDisk?: Size | undefined;
  databaseUrl?: string | undefined;
  s3?: S3Options | undefined;
  /** ClamAV's daemon, as "tcp://HOST:PORT" or the path of its socket. It scans each file before it is acknowledged. */
  clamd?: string | undefined;
  /** Each file is shown to this URL before it is acknowledged. A 2xx accepts it, and a 422 refuses it. */
  inspectUrl?: string | undefined;
  /** Sent to `inspectUrl` as a Bearer token. */
  inspectKey?: string | undefined;
  /** Sends `inspectUrl` the file's bytes too. */
  inspectContent?: boolean | undefined;
  /** How long `clamd` or `inspectUrl` gets for one file. It gets as long again for each 100 MiB that it is sent. */
  inspectTimeout?: Duration | undefined;
  variants?: Record<string, VariantOptions> | undefined;
  maxImagePixels?: number | undefined;
  /** How many images are decoded at once. */
  imageProcesses?: number | undefined;
  /** The most memory that decoding one image may take. */
  maxImageMemory?: Size | undefined;
  policies?: Record<string, PolicyOptions> | undefined;
}
