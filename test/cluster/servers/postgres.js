import { execFileSync } from "node:child_process";
import { chownSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";
import { freePorts, launch } from "./process.js";

const bin = "/usr/lib/postgresql/15/bin";
const password = "a-database-password";

/** PostgreSQL refuses to run as root. */
function account() {
  const id = (flag) => Number(execFileSync("id", [flag, "postgres"]));
  return process.getuid() === 0 ? { uid: id("-u"), gid: id("-g") } : {};
}

/** A PostgreSQL server of its own, in a temporary folder and on a free loopback port. */
export async function startPostgres(settings = {}) {
  const folder = mkdtempSync(join(tmpdir(), "claimcheck-postgres-"));
  const options = { ...account(), cwd: folder };
  if (options.uid) chownSync(folder, options.uid, options.gid);
  writeFileSync(join(folder, "password"), password);
  const init = "-D data -U claimcheck --pwfile=password -A scram-sha-256 -E UTF8 --no-locale --no-sync";
  execFileSync(`${bin}/initdb`, init.split(" "), options);

  const port = await freePorts(1);
  const all = { listen_addresses: "127.0.0.1", port, unix_socket_directories: "", ...settings };
  const args = ["-D", "data", ...Object.entries(all).map(([name, value]) => `--${name}=${value}`)];
  let end;
  const server = {
    url: `postgres://claimcheck:${password}@127.0.0.1:${port}/postgres`,
    async start() {
      end = await launch(`${bin}/postgres`, args, /ready to accept connections/, options);
    },
    /** As in a crash: nothing is flushed, and the next start recovers from the log. */
    stop: () => end("SIGQUIT"),
    async remove() {
      await server.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
  await server.start();
  return server;
}

/** Runs SQL on a connection of its own, and returns the rows. */
export async function query(url, text, values) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}
