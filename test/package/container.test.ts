import { chownSync, copyFileSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { freePorts } from "../cluster/servers/process.js";
import { api } from "../support/api.js";
import { png } from "../support/forms.js";
import { fileHead, openRequest } from "../support/raw.js";
import { apiKey, scratch } from "../support/service.js";
import { deleteUploads } from "../support/workload.js";
import { root, run, start } from "./support/run.js";

const words = (list) => list.map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(" ");
const output = async (command, options) => (await run(command, options)).stdout.trim();

/** Builds the Dockerfile on a stand-in base, with this system's npm cache and its build of better-sqlite3. */
async function build(buildah, cwd) {
  const settings = [
    "PATH=/usr/local/bin:/usr/bin",
    "npm_config_registry=$(npm config get registry)",
    "npm_config_cafile=/etc/ssl/certs/ca-certificates.crt",
    "npm_config_better_sqlite3_local_prebuilds=/prebuilds",
    ...["prefer_offline=true", "audit=false", "update_notifier=false"].map((setting) => `npm_config_${setting}`),
  ];
  await run(
    `"${root}/test/package/support/stand-in-base" base
    ${buildah} from --name base scratch
    ${buildah} add base base /
    ${buildah} config ${settings.map((setting) => `--env "${setting}"`).join(" ")} base
    ${buildah} commit --rm base localhost/stand-in
    ${buildah} build --isolation chroot --pull-never --format docker --build-arg BASE=localhost/stand-in \\
      -v "$(npm config get cache)":/root/.npm -v "$npm_config_better_sqlite3_local_prebuilds":/prebuilds:ro \\
      -t localhost/claimcheck "${root}"
    ${buildah} from --pull-never --name app localhost/claimcheck`,
    { cwd },
  );
  const { Docker } = JSON.parse(await output(`${buildah} inspect --type image localhost/claimcheck`));
  return { config: Docker.config, files: await output(`${buildah} mount app`) };
}

/** The service of compose.yaml, as Compose has checked it and filled it in from a file .env with this text. */
async function composed(variables) {
  const cwd = scratch();
  copyFileSync(join(root, "compose.yaml"), join(cwd, "compose.yaml"));
  writeFileSync(join(cwd, ".env"), variables);
  const toJson = "import json, sys, yaml; print(json.dumps(yaml.safe_load(sys.stdin)))";
  const command = `docker-compose config | /usr/bin/python3 -c "${toJson}"`;
  return JSON.parse(await output(command, { cwd })).services.claimcheck;
}

test("the image is built, and keeps a claimed upload over a restart", async () => {
  await expect(composed("")).rejects.toThrow("openssl rand -hex 32");
  const { environment } = await composed(`CLAIMCHECK_API_KEY=${apiKey}\n`);

  const [folder, volume, port] = [scratch(), scratch(), await freePorts(1)];
  const buildah = `buildah --storage-driver vfs --root ${folder}/images --runroot ${folder}/run`;
  const { config, files } = await build(buildah, folder);

  const { packages } = JSON.parse(readFileSync(join(root, "package-lock.json"), "utf8"));
  const forDevelopment = Object.keys(packages).filter((path) => packages[path].dev || packages[path].devOptional);
  expect(forDevelopment).toContain("node_modules/typescript");
  expect(forDevelopment.filter((path) => existsSync(join(files, "app", path)))).toEqual([]);
  expect(readdirSync(join(files, "app")).sort()).toEqual(["LICENSE", "dist", "node_modules", "package.json"]);
  expect(config.Volumes).toEqual({ "/data": {} });

  // As an engine does, the new volume takes the owner of the image's folder.
  const [uid, gid] = (await output(`stat -c %u:%g ${files}/data`)).split(":").map(Number);
  chownSync(volume, uid, gid);
  // buildah cannot make the whole root read-only. The rest of it belongs to root, so the image's user cannot write there.
  const mounts = [`${volume}:/data`, ...["app", "usr", "tmp"].map((name) => `${files}/${name}:/${name}:ro`)];
  /** Starts a command in the image. The first line that it prints is its process ID. */
  const inside = (command, env = {}) => {
    const variables = Object.entries({ PORT: port, ...env }).flatMap((pair) => ["--env", pair.join("=")]);
    const options = [
      "--isolation",
      "chroot",
      "--cap-drop",
      "ALL",
      ...mounts.flatMap((mount) => ["-v", mount]),
      ...variables,
    ];
    return start(`${buildah} run ${words([...options, "app", "sh", "-c", 'echo $$; exec "$@"', "sh", ...command])}`);
  };
  const isHealthy = async () => (await inside(config.Healthcheck.Test.slice(1)).exited).code === 0;
  const up = async () => {
    const { output, exited } = inside([...config.Entrypoint, ...config.Cmd], environment);
    await expect.poll(() => output.stdout + output.stderr, { timeout: 120_000 }).toContain('"listening"');
    const pid = Number.parseInt(output.stdout, 10);
    onTestFinished(() => void (output.stdout.includes('"stopped"') || process.kill(pid, "SIGKILL")));
    return { output, stop: () => process.kill(pid, "SIGTERM") && exited };
  };

  const probe = await inside(["sh", "-c", "id -u; for path in / /* /app/*; do test -w $path && echo $path; done"])
    .exited;
  expect(probe.stdout.split("\n").slice(1, -1)).toEqual(["1000", "/data"]);
  const keyless = await inside([...config.Entrypoint, ...config.Cmd]).exited;
  expect(keyless).toMatchObject({ code: 2, stderr: expect.stringContaining("openssl rand -hex 32") });
  expect(await isHealthy()).toBe(false);

  const first = await up();
  expect(await isHealthy()).toBe(true);
  const server = api(`http://127.0.0.1:${port}`, apiKey);
  const [kept, deleted] = [await server.upload(png()), await server.upload()];
  expect((await server.claim({ ids: [kept.id, deleted.id], record: "r" })).uploads).toHaveLength(2);
  const thumbnail = await server.request(`/uploads/${kept.id}/content?variant=thumbnail`);
  expect([thumbnail.status, thumbnail.headers.get("content-type")]).toEqual([200, "image/webp"]);
  await thumbnail.arrayBuffer();
  await deleteUploads(server, [deleted.id]);

  const inFlight = await openRequest(server.url, { headers: { authorization: `Bearer ${apiKey}` } });
  await inFlight.send(fileHead() + "x".repeat(1_000_000));
  await expect.poll(() => readdirSync(join(volume, "storage/incoming"))).not.toEqual([]);
  const stopped = first.stop();
  await expect.poll(() => first.output.stdout).toContain('"stopping"');
  const [late] = (await inFlight.finish()).body.uploads;
  expect(await stopped).toMatchObject({ code: 0, stdout: expect.stringContaining('"stopped"') });

  const second = await up();
  expect((await server.json(`/uploads/${kept.id}`)).body.status).toBe("CLAIMED");
  expect((await server.download(kept.id)).bytes).toEqual(png());
  expect((await server.download(late.id)).bytes).toHaveLength(1_000_000);
  expect((await server.graphql("{ stats { deleted { count } } }")).data).toEqual({ stats: { deleted: { count: 1 } } });
  expect((await inside(["claimcheck", "verify", "--deep"]).exited).code).toBe(0);
  expect((await second.stop()).code).toBe(0);
});
