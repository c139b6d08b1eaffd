import { execFileSync } from "node:child_process";
import { copyFileSync, readFileSync, renameSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test, vi } from "vitest";
import { adoptOne } from "../observe/support.js";
import { formOf } from "../support/api.js";
import { startServer } from "../support/cli.js";
import { manualClock, pathOf, scratch, startService } from "../support/service.js";
import { snippetsIn } from "../support/snippets.js";

const rules = fileURLToPath(new URL("../../examples/alerts.yml", import.meta.url));
const promtool = (args, options) => execFileSync("promtool", args, { encoding: "utf8", ...options });
const scrape = async (server) => (await server.request("/metrics")).text();

/** Two real scrapes, drawn out to an hour: what a counter gained between them, it gains every minute. */
function hourOf(before, after) {
  const samples = (text) => [...text.matchAll(/^(claimcheck_\w+)(?:\{(.*)\})? ([\d.e+-]+)$/gm)];
  const earlier = new Map(samples(before).map(([, name, labels, value]) => [name + labels, Number(value)]));
  return samples(after).map(([, name, labels, value]) => {
    const gain = /_(total|count|sum|bucket)$/.test(name) ? value - (earlier.get(name + labels) ?? 0) : 0;
    return { series: `${name}{job="claimcheck",instance="a",${labels ?? ""}}`, values: `${value}+${gain}x60` };
  });
}

/** Has promtool check that exactly these alerts fire after that long. */
function expectFiring(input_series, eval_time, names) {
  const exp_samples = names.map((name) => ({ labels: `{alertname="Claimcheck${name}"}`, value: 1 }));
  const expr = 'count by (alertname) (ALERTS{alertstate="firing"})';
  const tests = [{ interval: "1m", input_series, promql_expr_test: [{ expr, eval_time, exp_samples }] }];
  const file = join(scratch(), "test.json");
  writeFileSync(file, JSON.stringify({ rule_files: [rules], tests }));
  expect(promtool(["test", "rules", file])).toContain("SUCCESS");
}

const up = (values) => ({ series: 'up{job="claimcheck",instance="a"}', values });
const post = (server) => server.post(formOf(["file", "x", "x"]));
const remove = (path) => (server) => renameSync(join(server.dataDir, path), join(server.dataDir, "away"));
const clock = manualClock();

const cases = [
  ["a sound server, and its callers' mistakes", {}, (server) => Promise.all([post(server), server.json("/no")]), []],
  ["a lost catalog", {}, remove("catalog.sqlite"), ["DatabaseDown"]],
  ["lost storage", {}, remove("storage"), ["StorageDown"]],
  ["a full disk", { minFreeDisk: "1000TB" }, post, ["StorageFull", "RequestsFailing"]],
  ["no clamd", { clamd: "/nonexistent/clamd.sock" }, () => {}, ["ScannerFailing"]],
  ["no sweep", { clock }, (server) => post(server).then(() => clock.advance(2 * 86_400_000)), ["JanitorFailing"]],
  ["an adopted orphan", {}, adoptOne, ["LostAndFound"]],
  [
    "a damaged file",
    {},
    async (server) => {
      const { id } = await server.upload();
      truncateSync(pathOf(server.dataDir, id), 1);
      await server.download(id);
    },
    ["InternalErrors", "RequestsFailing"],
  ],
  [
    "a queue of images",
    {},
    ({ service }) => vi.spyOn(service.variants, "load").mockReturnValue({ running: 3, waiting: 9, background: 0 }),
    ["ImagesWaiting"],
  ],
];

test.each(cases)("with %s, the right alerts fire", async (_, settings, act, names) => {
  const server = await startService(settings);
  const before = await scrape(server);
  await act(server);
  expectFiring([up("1x60"), ...hourOf(before, await scrape(server))], "45m", names);
});

test("a server is unreachable after two minutes, but not for a restart", () => {
  expectFiring([up("1 0 0 1 1")], "2m", []);
  expectFiring([up("1 0 0 0 0")], "3m", ["Unreachable"]);
  expectFiring([], "3m", ["Unreachable"]);
});

test("every alert is tested here, and points to its row in the table of failures", () => {
  const alerts = [...readFileSync(rules, "utf8").matchAll(/- alert: (\w+).*?runbook: (\S+)#(\w+)/gs)];
  const tested = new Set(["Unreachable", ...cases.flatMap((each) => each.at(-1))]);
  expect(alerts.map(([, name]) => name).sort()).toEqual([...tested].map((name) => `Claimcheck${name}`).sort());
  for (const [, name, page, anchor] of alerts) {
    const failures = readFileSync(new URL(`../../${page}`, import.meta.url), "utf8").split("## Failures")[1];
    expect(failures).toContain(`| <a id="${anchor}"></a>\`${name}\` |`);
  }
});

test("promtool accepts the metrics, and the scrape configuration of the docs", async () => {
  const server = await startServer(scratch());
  await post(server);
  expect(promtool(["check", "metrics"], { input: await scrape(server) })).toBe("");
  const cwd = scratch();
  writeFileSync(join(cwd, "prometheus.yml"), snippetsIn("running/monitoring.md", "yaml")[0]);
  writeFileSync(join(cwd, "metrics-key"), "key");
  copyFileSync(rules, join(cwd, "alerts.yml"));
  expect(promtool(["check", "config", "prometheus.yml"], { cwd })).toContain("10 rules found");
});
