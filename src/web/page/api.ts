import { readAnswer } from "../../client/answer.js";
import { createClient } from "../../client/client.js";
import { type Connection, connect } from "../../client/connection.js";
import { sendGraphql } from "../../client/send-fetch.js";
import type { Client } from "../../client/types.js";
import { ServerClock } from "./clock.js";
import type { Search } from "./search.js";

export interface Listed {
  id: string;
  status: string;
  filename: string;
  contentType: string;
  size: number;
  owner: string | null;
  record: string | null;
  slot: string | null;
  image: { width: number; height: number } | null;
  createdAt: string;
  expiresAt: string | null;
  /** The signed link to hand on, which starts at `publicUrl`. */
  shared: string;
  /** These two are on the page's own origin: `publicUrl` may name another, which the page's CSP would block. */
  url: string;
  thumbnail: string;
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

export type Totals = Record<
  "incomplete" | "pending" | "claimed" | "expired" | "deleting",
  { count: number; bytes: number }
>;

export interface Snapshot {
  pending: Listing;
  claimed: Listing;
  policies: Policy[];
  stats: Totals & { janitorRuns: JanitorRun[] };
}

const overview = `policies { name ttl fields { name kind required maxSize accept } }
  stats {
    incomplete { count bytes } pending { count bytes } claimed { count bytes }
    expired { count bytes } deleting { count bytes }
    janitorRuns(last: 5) { startedAt removed bytes failed error }
  }`;

const listed = `fragment listed on UploadedFile {
  id status filename contentType size image { width height } owner record slot createdAt expiresAt
  url thumbnail: url(kind: CACHEABLE, variant: "thumbnail")
}`;

const listsQuery = `query ($pending: Int, $claimed: Int, $record: String, $owner: String) {
  pending: uploads(filter: { status: PENDING, record: $record, owner: $owner }, first: $pending, newestFirst: true) {
    ...listing
  }
  claimed: uploads(filter: { status: CLAIMED, record: $record, owner: $owner }, first: $claimed, newestFirst: true) {
    ...listing
  }
  ${overview}
}
fragment listing on UploadConnection { nodes { ...listed } pageInfo { hasNextPage } }
${listed}`;

const oneQuery = `query ($id: ID!) { upload(id: $id) { ...listed } ${overview} } ${listed}`;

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

  get connection(): Connection {
    return connect({ url: this.base, token: this.key });
  }

  async snapshot(sizes: { pending: number; claimed: number }, search: Search | undefined): Promise<Snapshot> {
    const snapshot: Snapshot =
      search?.by === "id"
        ? await this.snapshotOf(search.text)
        : await this.graphql(listsQuery, { ...sizes, ...(search && { [search.by]: search.text }) });
    for (const listing of [snapshot.pending, snapshot.claimed]) {
      listing.nodes = listing.nodes.map((upload) => this.withLinks(upload));
    }
    return snapshot;
  }

  async graphql<Data>(query: string, variables?: object): Promise<Data> {
    const answer = await sendGraphql(this.connection, { query, variables }, AbortSignal.timeout(patience));
    this.clock.observe(answer.header("date"));
    return readAnswer(answer, ({ data }) => data);
  }

  private async snapshotOf(id: string): Promise<Snapshot> {
    const { upload, ...rest } = await this.graphql<Snapshot & { upload: Listed | null }>(oneQuery, { id });
    const listing = (status: string): Listing => ({
      nodes: upload?.status === status ? [upload] : [],
      pageInfo: { hasNextPage: false },
    });
    return { ...rest, pending: listing("PENDING"), claimed: listing("CLAIMED") };
  }

  private withLinks(upload: Listed): Listed {
    const { id, url, thumbnail } = upload;
    const here = (link: string): string => this.base + link.slice(link.indexOf(`/uploads/${id}/`));
    return { ...upload, shared: new URL(url, this.base).href, url: here(url), thumbnail: here(thumbnail) };
  }
}
