import { execFileSync } from "node:child_process";
import { chmodSync, chownSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { openPostgresCatalog } from "../../src/catalog/postgres/open.js";
import { createClaimcheck } from "../../src/index.js";
import { scratch } from "../support/service.js";
import { newDatabase } from "./place.js";
import { query, startPostgres } from "./servers/postgres.js";

/** Takes an upload through its whole life, which updates or deletes in every table that a request or sweep writes. */
async function useStore(databaseUrl) {
  const { uploads, janitor, close } = await createClaimcheck({ open: true, dataDir: scratch(), databaseUrl });
  try {
    const { id } = await uploads.stage(Buffer.from("x"), { filename: "a.txt", fields: [{ name: "a", value: "b" }] });
    await uploads.claim({ ids: [id], record: "r" });
    await uploads.delete([id]);
    return await janitor.runOnce();
  } finally {
    await close();
  }
}

test("a database that publishes all tables works, because every table has a key", async () => {
  const url = await newDatabase();
  await query(url, "create publication everything for all tables");
  expect(await useStore(url)).toMatchObject({ removed: 1 });
  const keyless = `select relname from pg_class where relnamespace = 'claimcheck'::regnamespace and relkind = 'r'
    and not exists (select from pg_index where indrelid = pg_class.oid and indisprimary)`;
  expect(await query(url, keyless)).toEqual([]);
});

test.each(["German, DMY", "SQL, DMY", "Postgres, MDY"])(
  "the janitor's runs keep their times under DateStyle %s",
  async (style) => {
    const url = await newDatabase();
    const database = `alter database ${new URL(url).pathname.slice(1)}`;
    await query(url, `${database} set datestyle = '${style}'; ${database} set timezone = 'Asia/Kathmandu'`);
    const catalog = await openPostgresCatalog(url, true);
    onTestFinished(() => catalog.close());
    const times = { startedAt: new Date("2026-02-03T04:05:06.007Z"), finishedAt: new Date("2026-12-25T23:59:59.999Z") };
    const run = { ...times, removed: 1, bytes: 2, failed: 0, error: null };
    await catalog.recordRun(run);
    expect(await catalog.recentRuns(1)).toEqual([run]);
  },
);

test("under a private authority, the error names the remedy, and the URL in the docs connects over TLS", async () => {
  const folder = scratch();
  const certify = (name, extra) => {
    const key = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
    execFileSync(
      "openssl",
      `${key} -subj /CN=${name} -keyout ${name}.key -out ${name}.pem ${extra}`.trim().split(" "),
      { cwd: folder, stdio: "pipe" },
    );
  };
  certify("ca", "");
  certify("server", "-CA ca.pem -CAkey ca.key -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE");
  chmodSync(folder, 0o755);
  if (process.getuid() === 0) chownSync(join(folder, "server.key"), Number(execFileSync("id", ["-u", "postgres"])), 0);
  const [ssl_ca_file, ssl_cert_file, ssl_key_file] = ["ca.pem", "server.pem", "server.key"].map((name) =>
    join(folder, name),
  );
  const server = await startPostgres({ fsync: "off", ssl: "on", ssl_ca_file, ssl_cert_file, ssl_key_file });
  onTestFinished(server.remove);
  const url = server.url.replace("127.0.0.1", "localhost");

  await expect(useStore(`${url}?sslmode=require`)).rejects.toThrow(/SELF_SIGNED_CERT_IN_CHAIN.*sslrootcert=/);
  const [, options] = /CLAIMCHECK_DATABASE_URL='[^?]+(\?[^']+)'/.exec(readFileSync("docs/running/scaling.md", "utf8"));
  const documented = url + options.replace(/(?<=sslrootcert=)[^&]+/, ssl_ca_file);
  expect(await useStore(documented)).toMatchObject({ removed: 1 });
  expect(await query(documented, "select ssl from pg_stat_ssl where pid = pg_backend_pid()")).toEqual([{ ssl: true }]);
});
