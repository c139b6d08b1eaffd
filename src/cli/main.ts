#!/usr/bin/env node
import { Command, CommanderError } from "commander";
import { ClaimcheckError, systemCode } from "../base/errors.js";
import { version } from "../base/packaged.js";
import { printable } from "../base/text.js";
import { backupCommand } from "./backup.js";
import { cleanupCommand } from "./cleanup.js";
import { importCommand } from "./import/command.js";
import { listCommand } from "./list.js";
import { migrateCommand } from "./migrate.js";
import { restoreCommand } from "./restore.js";
import { serveCommand } from "./serve.js";
import { statsCommand } from "./stats.js";
import { transferCommand } from "./transfer.js";
import { uploadCommand } from "./upload.js";
import { verifyCommand } from "./verify.js";

const program = new Command("claimcheck")
  .description("Two-phase uploads: send files over REST, claim them over GraphQL, and let the janitor sweep the rest.")
  .version(version)
  .addHelpText("after", "\nExit status: 0 done, 1 failed or found damage, 2 wrong usage.")
  .showHelpAfterError("Add --help for usage.")
  .exitOverride();

for (const command of [
  serveCommand(),
  cleanupCommand(),
  listCommand(),
  statsCommand(),
  restoreCommand(),
  verifyCommand(),
  backupCommand(),
  transferCommand(),
  importCommand(),
  migrateCommand(),
  uploadCommand(),
]) {
  program.addCommand(command.copyInheritedSettings(program));
}

// A reader that has seen enough, such as `head`, or a log collector that went away, is no reason to crash.
process.stdout.on("error", (error) => {
  if (systemCode(error) !== "EPIPE") throw error;
});

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = error instanceof CommanderError ? Math.sign(error.exitCode) * 2 : report(error);
}

function report(error: unknown): number {
  const { message, cause } = error as Error;
  const code = error instanceof ClaimcheckError ? error.code : "INTERNAL";
  // Unlike a caller over the network, an operator may see the path or the driver's words.
  const text = cause instanceof Error ? `${message} (${cause.message})` : message;
  if (process.argv.includes("--json")) console.log(JSON.stringify({ error: text, code }));
  for (const line of text.split("\n")) console.error(`claimcheck: ${printable(line)}`);
  return code === "INVALID_INPUT" ? 2 : 1;
}
