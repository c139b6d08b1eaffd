import { expect, test } from "vitest";
import { startNode } from "../support/cli.js";

const module = new URL("../../dist/observe/log.js", import.meta.url).href;
const logging = (rest) =>
  startNode([
    "--input-type=module",
    "--eval",
    `import { createLogger } from "${module}";
    const log = createLogger("info", process.stdout);
    for (let n = 0; n < 5000; n++) log.info({ n }, "request");
    ${rest}`,
  ]);
const numbers = (stdout) => stdout.split("\n").flatMap((line) => (line ? (JSON.parse(line).n ?? []) : []));
const all = Array.from({ length: 5000 }, (_, n) => n);

test.each([
  ["runs out of work", ""],
  ["exits", "process.exit(0)"],
  ["throws", "throw new Error()"],
  ["is killed right after an error", 'log.error({}, "bad"); process.kill(process.pid, "SIGKILL")'],
])("every line is written, in order, when the process %s", async (_, rest) => {
  expect(numbers((await logging(rest).exited).stdout)).toEqual(all);
});

test("lines do not wait for later ones", async () => {
  const { output } = logging("setInterval(() => {}, 1000)");
  await expect.poll(() => output.stdout.endsWith('"n":4999,"msg":"request"}\n')).toBe(true);
});
