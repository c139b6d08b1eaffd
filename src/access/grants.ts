import { checkInteger, checkKey } from "../uploads/input.js";
import { type Policy, policyNamed } from "../uploads/policy.js";
import type { Credentials } from "./credentials.js";
import type { Caller } from "./rules.js";

const defaultSeconds = 3600;
const maxSeconds = 7 * 86_400;

export interface TicketInput {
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

export interface LinkOptions {
  /** Seconds. An hour unless given, and at most seven days. */
  expiresIn?: number | null | undefined;
  /** Asks the browser to show the file instead of saving it. Honoured only for types that are safe to show. */
  inline?: boolean | null | undefined;
}

/** Hands out tickets and links. `base` is the URL at which the routes are reached. */
export class Grants {
  constructor(
    private readonly credentials: Credentials,
    private readonly policies: ReadonlyMap<string, Policy>,
  ) {}

  async ticket(base: string, { owner, policy, expiresIn }: TicketInput): Promise<UploadTicket> {
    const { name } = policyNamed(this.policies, policy ?? "default");
    const { token, expiresAt } = await this.credentials.signTicket(checkKey("owner", owner), name, seconds(expiresIn));
    return { token, uploadUrl: `${base}/uploads?ticket=${token}`, expiresAt };
  }

  /** A link is worth no more than its maker's own access: an owner's ends when the upload is claimed. */
  link(base: string, maker: Caller, id: string, { expiresIn, inline }: LinkOptions): string {
    const query = this.credentials.signLink(id, seconds(expiresIn), maker.kind !== "backend");
    if (inline) query.set("inline", "true");
    return `${base}/uploads/${id}/content?${query}`;
  }
}

function seconds(expiresIn: number | null | undefined): number {
  return checkInteger("expiresIn", expiresIn ?? defaultSeconds, 1, maxSeconds);
}
