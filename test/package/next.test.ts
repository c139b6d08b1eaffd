import { randomBytes } from "node:crypto";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { heic, quartersOf, upright } from "../images/pictures.js";
import { onDisk, scratch } from "../support/service.js";
import { expectEveryRoute, post, sendSlowly, shortLimit } from "./support/mounted.js";
import { preload, recipe, run, serve } from "./support/run.js";

/** A route of the application's own. It tells which instance it has, and lets one of our errors through Yoga. */
const graphqlRoute = (edition) => `
  import { createSchema, createYoga } from "graphql-yoga";
  import { getClaimcheck } from "../../claimcheck.js";
  const Query = {
    edition: () => ${edition},
    instance: async () => ((await getClaimcheck()).mark ??= crypto.randomUUID()),
    claim: async () => (await getClaimcheck()).uploads.claim({ ids: ["nope"], record: "r" }),
  };
  const typeDefs = "type Query { edition: Int  instance: ID  claim: ID }";
  const yoga = createYoga({ schema: createSchema({ typeDefs, resolvers: { Query } }), fetchAPI: { Response } });
  export const POST = (request) => yoga.fetch(request);`;

function application() {
  const cwd = mkdtempSync(recipe("next-"));
  onTestFinished(() => rmSync(cwd, { recursive: true, force: true, maxRetries: 3 }));
  cpSync(recipe("next"), cwd, { recursive: true });
  const write = (path, text) => {
    mkdirSync(dirname(join(cwd, path)), { recursive: true });
    writeFileSync(join(cwd, path), text);
  };
  write("app/graphql/route.js", graphqlRoute(1));
  return { cwd, write, read: (path) => readFileSync(join(cwd, path), "utf8") };
}

const notFound = [{ extensions: { code: "NOT_FOUND" } }];

test("built for production, it serves every route, and only our server lets an upload take its time", async () => {
  const { cwd } = application();
  const { stdout, stderr } = await run("npx --no next build", { cwd, env: preload });
  expect(stdout + stderr).not.toMatch(/warning/i);
  expect(existsSync(join(cwd, "data"))).toBe(false);

  const stock = await serve("npx --no next start", { cwd });
  await expectEveryRoute(stock);
  expect((await stock.graphql("{ claim }")).errors).toMatchObject(notFound);
  await stock.stop();
  // Apart from the rest, since on a busy machine any request could pass the shortened limit.
  const impatient = await serve("npx --no next start", { cwd, env: shortLimit });
  expect(await sendSlowly(impatient)).toBe(408);
  await impatient.stop();

  const ours = await serve("node server.js", { cwd, env: { ...shortLimit, NODE_ENV: "production" } });
  await expectEveryRoute(ours);
  expect(await sendSlowly(ours)).toBe(201);
  expect(ours.output.stderr).toBe("");
});

test("a standalone build makes the thumbnail of a HEIC, far from the project's own packages", async () => {
  const { cwd, write, read } = application();
  // Without its own image optimizer, Next.js has no reason of its own to copy sharp.
  write(
    "next.config.js",
    read("next.config.js").replace("{", '{ output: "standalone", images: { unoptimized: true },'),
  );
  await run("npx --no next build", { cwd, env: preload });
  const moved = scratch();
  cpSync(join(cwd, ".next/standalone"), moved, { recursive: true, verbatimSymlinks: true });

  const server = await serve("node server.js", { cwd: join(moved, basename(cwd)), env: { HOSTNAME: "127.0.0.1" } });
  const { body } = await post(server, ["file", heic("photo"), "photo.heic"]);
  const thumbnail = await server.request(`/files/uploads/${body.uploads[0].id}/content?variant=thumbnail`);
  expect(thumbnail.status).toBe(200);
  expect(await quartersOf(Buffer.from(await thumbnail.arrayBuffer()))).toEqual(upright);
});

test("in development, one instance outlives a reload, and middleware on /files would cut a body", async () => {
  const { cwd, write, read } = application();
  const server = await serve("node server.js", { cwd });
  await expectEveryRoute(server);
  const { instance } = (await server.graphql("{ instance }")).data;

  write("claimcheck.js", `${read("claimcheck.js")}\nexport const edited = true;`);
  write("app/graphql/route.js", graphqlRoute(2));
  const edition = async () => (await server.graphql("{ edition }")).data?.edition;
  await expect.poll(edition, { timeout: 120_000, interval: 250 }).toBe(2);
  expect(await server.graphql("{ instance claim }")).toMatchObject({ data: { instance }, errors: notFound });

  write("proxy.js", "export function proxy() {}");
  const large = randomBytes(12_000_000);
  const refusal = async () => (await post(server, ["file", large, "large.bin"])).body.code;
  await expect.poll(refusal, { timeout: 120_000, interval: 1000 }).toBe("MALFORMED_MULTIPART");
  const stored = onDisk(join(cwd, "data")).files;
  const cut = await server.json("/files/uploads/raw", { method: "PUT", body: randomBytes(15_000_000) });
  const bothLengths = /after 10\d{6} bytes of the 15000000 .*Next\.js middleware/;
  expect(cut).toMatchObject({ status: 400, body: { error: expect.stringMatching(bothLengths) } });
  expect(onDisk(join(cwd, "data"))).toEqual({ files: stored, incoming: [] });
});
