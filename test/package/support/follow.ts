import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { freePorts } from "../../cluster/servers/process.js";
import { scratch } from "../../support/service.js";
import { snippetsOf } from "../../support/snippets.js";
import { root, start } from "./run.js";

/**
 * Does what a guide says, in one shell in an empty folder: saves its files, runs its commands, and checks what it
 * shows them printing, where "…" stands for anything. Only the package's address and the ports are changed.
 * `port` is that of the guide's server, or lists those of its servers in the order in which it starts them.
 */
export async function follow(guide, { source, port: given }) {
  const written = [given].flat();
  const port = await freePorts(written.length);
  const page = readFileSync(join(root, "docs/guide", guide), "utf8")
    .replace(new RegExp(written.join("|"), "g"), (found) => port + written.indexOf(Number(found)))
    .replace("git+file:///path/to/claimcheck", source);
  let started = 0;
  const steps = snippetsOf(page).flatMap((snippet) => stepsOf(snippet, () => port + started++));
  const cwd = scratch();
  const script = steps.map(({ command }) => `${command}\nprintf '\\0'\n`).join("");
  writeFileSync(join(cwd, "guide.sh"), `${script}wait`);

  const shell = start("source guide.sh", { cwd });
  const printed = () => shell.output.stdout.split("\0");
  await new Promise((resolve, reject) => {
    shell.child.stdout.on("data", () => printed().length > steps.length && resolve());
    shell.child.on("exit", () => reject(new Error(`${steps[printed().length - 1]?.command}\n${shell.output.stderr}`)));
  });
  for (const [index, { command, shown }] of steps.entries()) {
    if (shown !== undefined) expect(printed()[index].trim(), command).toMatch(patternOf(shown));
  }
  return { url: `http://127.0.0.1:${port}`, cwd };
}

function stepsOf({ language, text, file }, nextPort) {
  if (file) return [{ command: `cat > ${file} <<'END-OF-FILE'\n${text}END-OF-FILE` }];
  if (language === "console") {
    return [...text.matchAll(/^\$ (.*)\n((?:[^$].*\n)*)/gm)].map(([, command, shown]) => ({ command, shown }));
  }
  if (language !== "sh") throw new Error(`This snippet is neither a file nor a command:\n${text}`);
  if (!text.startsWith("# Leave this running")) return [{ command: text }];
  return [
    { command: `(${text}) >&2 &\nuntil curl -so /dev/null 127.0.0.1:${nextPort()}; do kill -0 $!; sleep 0.2; done` },
  ];
}

function patternOf(shown) {
  const literal = shown.trim().replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  return new RegExp(`^${literal.replaceAll("…", ".*")}$`);
}
