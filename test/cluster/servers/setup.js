import { startPostgres } from "./postgres.js";
import { install } from "./process.js";
import { startS3 } from "./s3.js";

/** Starts the servers that the tests share. A test that stops one starts its own. */
export default async function setup(project) {
  install();
  const [postgres, s3] = await Promise.all([
    startPostgres({ fsync: "off", max_connections: 300 }),
    startS3(project.name === "ceph" ? "ceph" : "swift"),
  ]);
  project.provide("servers", { postgres: postgres.url, s3: s3.settings });
  return () => Promise.all([postgres.remove(), s3.remove()]);
}
