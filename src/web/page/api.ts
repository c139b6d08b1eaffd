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
  tenant: string | null;
  metadata: object;
  record: string | null;
  slot: string | null;
  image: { width: number; height: number } | null;
  createdAt: string;
  expiresAt: string | null;
  deletedAt: string | null;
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

export type Tallies = Record<string, { count: number; bytes: number }>;

export const lostAndFound = "lost+found";
export const listNames = ["lost", "pending", "claimed", "trash"] as const;
export type ListName = (typeof listNames)[number];

export interface Snapshot extends Record<ListName, Listing> {
  policies: Policy[];
  stats: Tallies;
  janitor: { janitorRuns: JanitorRun[] };
  /** Of the tenant that is searched for. */
  usage?: Tallies;
}

const tallies = (...names: string[]): string => names.map((name) => `${name} { count bytes }`).join(" ");

const overview = `policies { name ttl fields { name kind required maxSize accept } }
  stats { ${tallies("incomplete", "pending", "claimed", "deleted", "expired", "deleting")} }
  janitor: stats { janitorRuns(last: 5) { startedAt removed bytes failed error } }`;

const listed = `fragment listed on UploadedFile {
  id status filename contentType size image { width height } owner tenant metadata record slot
  createdAt expiresAt deletedAt url thumbnail: url(kind: CACHEABLE, variant: "thumbnail")
}`;

const searched = "record: $record, owner: $owner, tenant: $tenant";
const filters: Record<ListName, string> = {
  lost: `record: "${lostAndFound}"`,
  pending: `status: PENDING, ${searched}`,
  claimed: `status: CLAIMED, ${searched}`,
  trash: `deleted: true, ${searched}`,
};
const lists = listNames.map(
  (name) => `${name}: uploads(filter: { ${filters[name]} }, first: $${name}, newestFirst: true) {
    nodes { ...listed } pageInfo { hasNextPage }
  }`,
);

const listsQuery = (byTenant: boolean): string => `query (
  ${listNames.map((name) => `$${name}: Int`).join()}, $record: String, $owner: String, $tenant: String${byTenant ? "!" : ""}
) {
  ${lists.join(" ")} ${overview} ${byTenant ? `usage(tenant: $tenant) { ${tallies("pending", "claimed", "deleted")} }` : ""}
} ${listed}`;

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

  async snapshot(sizes: Record<string, number>, search: Search | undefined): Promise<Snapshot> {
    const snapshot: Snapshot =
      search?.by === "id"
        ? await this.snapshotOf(search.text)
        : await this.graphql(listsQuery(search?.by === "tenant"), {
            ...sizes,
            ...(search && { [search.by]: search.text }),
          });
    for (const name of listNames) snapshot[name].nodes = snapshot[name].nodes.map((upload) => this.withLinks(upload));
    // What is lost has a list of its own.
    if (!search) snapshot.claimed.nodes = snapshot.claimed.nodes.filter(({ record }) => record !== lostAndFound);
    return snapshot;
  }

  /** For an upload that no link opens. */
  async content(id: string): Promise<Blob> {
    const headers = this.key === undefined ? undefined : { authorization: `Bearer ${this.key}` };
    const response = await fetch(`${this.base}/uploads/${id}/content`, { headers });
    if (!response.ok) throw new Error(`The download failed with the status ${response.status}.`);
    return response.blob();
  }

  async graphql<Data>(query: string, variables?: object): Promise<Data> {
    const answer = await sendGraphql(this.connection, { query, variables }, AbortSignal.timeout(patience));
    this.clock.observe(answer.header("date"));
    return readAnswer(answer, ({ data }) => data);
  }

  private async snapshotOf(id: string): Promise<Snapshot> {
    const { upload, ...rest } = await this.graphql<Snapshot & { upload: Listed | null }>(oneQuery, { id });
    const listing = (status?: string): Listing => ({
      nodes: upload && upload.status === status ? [upload] : [],
      pageInfo: { hasNextPage: false },
    });
    return { ...rest, lost: listing(), trash: listing(), pending: listing("PENDING"), claimed: listing("CLAIMED") };
  }

  private withLinks(upload: Listed): Listed {
    const { id, url, thumbnail } = upload;
    const here = (link: string): string => this.base + link.slice(link.indexOf(`/uploads/${id}/`));
    return { ...upload, shared: new URL(url, this.base).href, url: here(url), thumbnail: here(thumbnail) };
  }
}
