import { execFileSync } from "node:child_process";
import { chownSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";
import { freePorts, launch, script } from "./process.js";

const bin = "/usr/lib/postgresql/15/bin";
const password = "a-database-password";

/** The options that start a server in a new folder. PostgreSQL and PgBouncer refuse to run as root. */
function inNewFolder() {
  const cwd = mkdtempSync(join(tmpdir(), "claimcheck-postgres-"));
  if (process.getuid() !== 0) return { cwd };
  const [uid, gid] = ["-u", "-g"].map((flag) => Number(execFileSync("id", [flag, "postgres"])));
  chownSync(cwd, uid, gid);
  return { cwd, uid, gid };
}

/** A PostgreSQL server of its own, in a temporary folder and on a free loopback port. */
export async function startPostgres(settings = {}) {
  const options = inNewFolder();
  const folder = options.cwd;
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

/** PgBouncer in front of the database at `url`. It lends each of its `size` connections for one transaction at a time. */
export async function startPgBouncer(url, size) {
  execFileSync(script("../../support/install-packages"), ["pgbouncer"], { stdio: "inherit" });
  const [options, port, behind] = [inNewFolder(), await freePorts(1), new URL(url)];
  const settings = `[databases]
* = host=127.0.0.1 port=${behind.port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = users.txt
pool_mode = transaction
default_pool_size = ${size}
`;
  writeFileSync(join(options.cwd, "pgbouncer.ini"), settings);
  writeFileSync(join(options.cwd, "users.txt"), `"${behind.username}" "${behind.password}"\n`);
  const end = await launch("/usr/sbin/pgbouncer", ["pgbouncer.ini"], /process up/, options);
  return {
    url: Object.assign(behind, { port }).href,
    remove: () => end("SIGQUIT").then(() => rmSync(options.cwd, { recursive: true, force: true })),
  };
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
