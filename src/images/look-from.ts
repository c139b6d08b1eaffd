import { join, resolve } from "node:path";

/** The files from which sharp may be in reach: the one that holds this code, the program, and the working folder. */
export function filesToLookFrom(): string[] {
  const files = [runningFile(), process.argv[1] && resolve(process.argv[1]), join(process.cwd(), "index.js")];
  return files.filter((file): file is string => Boolean(file));
}

/** In a bundle, `import.meta.url` and `__filename` may be missing, or name a file on the machine that built it. */
function runningFile(): string | null | undefined {
  const { prepareStackTrace } = Error;
  try {
    Error.prepareStackTrace = (_, [caller]) => caller?.getFileName();
    return new Error().stack;
  } finally {
    Error.prepareStackTrace = prepareStackTrace;
  }
}
