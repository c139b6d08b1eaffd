import { createHash } from "node:crypto";
import { DrizzleQueryError } from "drizzle-orm";
import { drizzle, type NodePgDatabase } from "drizzle-orm/node-postgres";
import pg from "pg";
import { catalogError, sqlState, states, throwCatalogError } from "./failures.js";

export type Db = NodePgDatabase & { $client: pg.PoolClient };

/** Times are milliseconds, and 0 is no limit. */
export interface PoolLimits {
  connections: number;
  /** For one statement, its waits for locks included. */
  statement: number;
  /** For a pause within a transaction. It ends the locks of a node that has frozen or been cut off. */
  pause: number;
}

interface TransactionOptions {
  /** Transactions that name the same lock run one after another, on all nodes. */
  lock?: string | string[] | undefined;
  /** How long to wait for any one lock, in milliseconds. Without it, the limit for a statement applies. */
  lockTimeout?: number;
  /** `snapshot` reads one instant; `lossy` writes what a crash of the database may forget. */
  mode?: "durable" | "lossy" | "snapshot";
}

/** For a new connection, or for a turn on a busy one. */
const connectTimeout = 5000;

// Every setting is local to its transaction, so that none depends on the server's defaults or outlives its use.
const beginnings = {
  // Stricter levels than "on", such as remote_apply, are the operator's choice and stay.
  durable: `begin isolation level read committed;
    select set_config('synchronous_commit', 'on', true) where current_setting('synchronous_commit') = 'off'`,
  lossy: "begin isolation level read committed; set local synchronous_commit = off",
  snapshot: "begin isolation level repeatable read read only",
};

/** A pool of connections. A broken one is dropped and the next call makes another, so an outage needs no restart. */
export class Database {
  private readonly pool: pg.Pool;

  constructor(
    url: string,
    private readonly limits: PoolLimits,
  ) {
    this.pool = new pg.Pool({
      connectionString: url,
      fallback_application_name: "claimcheck",
      max: limits.connections,
      connectionTimeoutMillis: connectTimeout,
      // Later than the server's own limit: this one is for a server that no longer answers.
      query_timeout: limits.statement * 1.2,
      keepAlive: true,
      keepAliveInitialDelayMillis: 30_000,
      allowExitOnIdle: true,
    });
    // Unheard, these would end the process. Whoever uses the connection next gets the failure.
    this.pool.on("error", () => {}).on("connect", (client) => client.on("error", () => {}));
  }

  /** For statements that each stand alone and change nothing. */
  async read<Result>(work: (db: Db) => Promise<Result>): Promise<Result> {
    const client = await this.connect();
    try {
      const result = await work(drizzle(client));
      client.release();
      return result;
    } catch (error) {
      client.release(true);
      throw error instanceof DrizzleQueryError ? catalogError(error) : error;
    }
  }

  /** Commits what `work` did, unless it throws. After a failure of the commit itself, the outcome is unknown. */
  async transaction<Result>(options: TransactionOptions, work: (db: Db) => Promise<Result>): Promise<Result> {
    const client = await this.connect();
    let reusable = false;
    try {
      const begun = client.query(this.beginning(options)).catch(throwCatalogError);
      const result = await begun
        .then(() => work(drizzle(client)))
        .catch(async (thrown: unknown) => {
          const error = thrown instanceof DrizzleQueryError ? catalogError(thrown) : thrown;
          // A failed query may still be running, so its connection is closed instead, which also rolls back.
          const mayStillRun = (error as Error).cause !== undefined && sqlState(error) !== states.lockTimeout;
          if (!mayStillRun) reusable = await client.query("rollback").then(Boolean, () => false);
          throw error;
        });
      await client.query("commit").catch(throwCatalogError);
      reusable = true;
      return result;
    } finally {
      client.release(!reusable);
    }
  }

  async close(): Promise<void> {
    if (!this.pool.ending) await this.pool.end();
  }

  private async connect(): Promise<pg.PoolClient> {
    try {
      return await this.pool.connect();
    } catch (error) {
      throw catalogError(error);
    }
  }

  /** One round trip. */
  private beginning({ lock = [], lockTimeout = 0, mode = "durable" }: TransactionOptions): string {
    return `${beginnings[mode]};
      set local statement_timeout = ${this.limits.statement};
      set local lock_timeout = ${lockTimeout};
      set local idle_in_transaction_session_timeout = ${this.limits.pause};
      ${lockKeys([lock].flat())
        .map((key) => `select pg_advisory_xact_lock(${key});`)
        .join("")}`;
  }
}

/** Two names that share a key only wait for each other needlessly. */
export function lockKey(name: string): bigint {
  return createHash("sha256").update(`claimcheck ${name}`).digest().readBigUInt64BE() >> 1n;
}

/** In the order in which everyone takes them, so that no two wait for each other. */
export function lockKeys(names: string[]): bigint[] {
  return [...new Set(names.map(lockKey))].sort((a, b) => (a < b ? -1 : 1));
}
