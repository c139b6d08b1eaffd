import { readAnswer } from "../../client/answer.js";
import { createClient } from "../../client/client.js";
import { connect } from "../../client/connection.js";
import { sendGraphql } from "../../client/send-fetch.js";
import type { Client } from "../../client/types.js";
import { ServerClock } from "./clock.js";

export interface Listed {
  id: string;
  filename: string;
  contentType: string;
  size: number;
  owner: string | null;
  record: string | null;
  slot: string | null;
  expiresAt: string | null;
  url: string;
}

export interface Listing {
  nodes: Listed[];
  pageInfo: { hasNextPage: boolean };
}

export interface Policy {
  name: string;
  ttl: number;
  fields: { name: string; kind: string; required: boolean; maxSize: number; accept: string[] | null }[];
}

export interface JanitorRun {
  startedAt: string;
  removed: number;
  bytes: number;
  failed: number;
  error: string | null;
}

export type Totals = Record<"pending" | "claimed" | "expired" | "deleting", { count: number; bytes: number }>;

export interface Snapshot {
  pending: Listing;
  claimed: Listing;
  policies: Policy[];
  stats: Totals & { janitorRuns: JanitorRun[] };
}

const snapshotQuery = `query ($pending: Int, $claimed: Int) {
  pending: uploads(filter: { status: PENDING }, first: $pending, newestFirst: true) { ...listing }
  claimed: uploads(filter: { status: CLAIMED }, first: $claimed, newestFirst: true) { ...listing }
  policies { name ttl fields { name kind required maxSize accept } }
  stats {
    pending { count bytes } claimed { count bytes } expired { count bytes } deleting { count bytes }
    janitorRuns(last: 5) { startedAt removed bytes failed error }
  }
}
fragment listing on UploadConnection {
  nodes { id filename contentType size owner record slot expiresAt url }
  pageInfo { hasNextPage }
}`;

/** A request that hangs would otherwise stop the page from ever refreshing again. */
const patience = 30_000;

/** The server, as the page reaches it. */
export class Api {
  readonly base = location.origin + location.pathname.replace(/\/$/, "");
  readonly clock = new ServerClock();
  /** Kept here and nowhere else. */
  key: string | undefined;

  get client(): Client {
    return createClient({ url: this.base, token: this.key });
  }

  snapshot(sizes: { pending: number; claimed: number }): Promise<Snapshot> {
    return this.graphql(snapshotQuery, sizes);
  }

  async graphql<Data>(query: string, variables?: object): Promise<Data> {
    const connection = connect({ url: this.base, token: this.key });
    const answer = await sendGraphql(connection, { query, variables }, AbortSignal.timeout(patience));
    this.clock.observe(answer.header("date"));
    return readAnswer(answer, ({ data }) => data);
  }

  /** The signed link, on the page's own origin: `publicUrl` may name another, which the page's CSP would block. */
  link({ id, url }: Listed): string {
    return `${this.base}/uploads/${id}/content${new URL(url, this.base).search}`;
  }
}
