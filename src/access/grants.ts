import { ClaimcheckError } from "../base/errors.js";
import { checkInteger, checkKey, checkTenancy, invalidInput, type Tenancy } from "../uploads/input.js";
import { type Policy, policyNamed } from "../uploads/policy.js";
import { type Recipe, recipeNamed } from "../uploads/variants/recipe.js";
import type { Credentials, LinkTerms } from "./credentials.js";
import { type Caller, mayLinkPermanently } from "./rules.js";

const defaultSeconds = 3600;
const maxSeconds = 7 * 86_400;

export interface TicketInput extends Tenancy {
  owner: string;
  /** "default" unless given. */
  policy?: string | null | undefined;
  /** Seconds. An hour unless given, and at most seven days. */
  expiresIn?: number | null | undefined;
}

export interface UploadTicket {
  token: string;
  /** Where to POST. The token is already in it. */
  uploadUrl: string;
  expiresAt: Date;
}

export type LinkKind = "EXPIRING" | "CACHEABLE" | "PERMANENT";

export interface LinkOptions {
  /**
   * EXPIRING, the default, is new each second and is never cached. CACHEABLE stays the same for a window of
   * `expiresIn`, and the browser may keep the file. PERMANENT never changes, and any cache may keep the file.
   */
  kind?: LinkKind | null | undefined;
  /** The name of an image variant. The link then opens that alone. */
  variant?: string | null | undefined;
  /** Seconds. An hour unless given, and at most seven days. A permanent link ignores it. */
  expiresIn?: number | null | undefined;
  /** Asks the browser to show the file instead of saving it. Honoured only for types that are safe to show. */
  inline?: boolean | null | undefined;
}

/** Hands out tickets and links. `base` is the URL at which the routes are reached. */
export class Grants {
  constructor(
    private readonly credentials: Credentials,
    private readonly policies: ReadonlyMap<string, Policy>,
    private readonly recipes: ReadonlyMap<string, Recipe>,
  ) {}

  async ticket(base: string, input: TicketInput): Promise<UploadTicket> {
    const policy = policyNamed(this.policies, input.policy ?? "default").name;
    const holder = { owner: checkKey("owner", input.owner), policy, ...checkTenancy(input) };
    const { token, expiresAt } = await this.credentials.signTicket(holder, seconds(input.expiresIn));
    return { token, uploadUrl: `${base}/uploads?ticket=${token}`, expiresAt };
  }

  /** A link is worth no more than its maker's own access: an owner's ends when the upload is claimed. */
  link(base: string, maker: Caller, upload: string | { id: string; filename: string }, options: LinkOptions): string {
    const { id, filename } = typeof upload === "string" ? { id: upload, filename: undefined } : upload;
    const kind = options.kind ?? "EXPIRING";
    const recipe = options.variant == null ? undefined : recipeNamed(this.recipes, options.variant);
    const terms: LinkTerms = {
      expires: this.expires(maker, kind, options.expiresIn),
      while: maker.kind === "backend" ? null : "pending",
      kind: kind === "EXPIRING" ? null : kind.toLowerCase(),
      variant: recipe?.name ?? null,
      // It only makes the URL new when the recipe changes, so that caches fetch the new picture.
      recipe: recipe?.fingerprint ?? null,
    };
    let link = `${base}/uploads/${id}/content${kind === "EXPIRING" ? "" : lastSegment(filename, recipe)}?`;
    for (const name in terms) {
      const value = terms[name as keyof LinkTerms];
      if (value !== null) link += `${name}=${name === "variant" ? encodeURIComponent(value) : value}&`;
    }
    return `${link}signature=${this.credentials.signLink(id, terms)}${options.inline ? "&inline=true" : ""}`;
  }

  /** The URL of a resumable upload, which is all the credential that its sender needs. */
  resumeUrl(base: string, id: string): string {
    return `${base}/uploads/tus/${this.credentials.resumeSecret(id)}/${id}`;
  }

  private expires(maker: Caller, kind: LinkKind, expiresIn: number | null | undefined): string | null {
    if (kind === "EXPIRING") return String(this.credentials.expiry(seconds(expiresIn)));
    if (kind === "CACHEABLE") return String(this.credentials.windowedExpiry(seconds(expiresIn)));
    if (kind !== "PERMANENT") throw invalidInput("kind", "must be EXPIRING, CACHEABLE or PERMANENT");
    if (mayLinkPermanently(maker)) return null;
    throw new ClaimcheckError("FORBIDDEN", "Only the backend may make a permanent link.");
  }
}

/**
 * A file name for the end of a link's path, since CDNs decide by extension what to cache. What could end a URL in
 * CSS, HTML or Markdown is escaped, and what proxies take for a path or for an escape is replaced.
 */
function lastSegment(filename: string | undefined, recipe: Recipe | undefined): string {
  const name = recipe ? variantFilename(filename ?? recipe.name, recipe) : filename;
  if (!name) return "";
  const plain = name.replace(/^\.|[/\\%\p{Cc}\p{Cs}]/gu, "_");
  return `/${encodeURIComponent(plain).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`)}`;
}

/** The original's name, with the extension of the variant's format. */
export function variantFilename(filename: string, { extension }: Recipe): string {
  return `${filename.replace(/(?<=.)\.[a-z\d]{1,5}$/i, "")}.${extension}`;
}

function seconds(expiresIn: number | null | undefined): number {
  return checkInteger("expiresIn", expiresIn ?? defaultSeconds, 1, maxSeconds);
}
