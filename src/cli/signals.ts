const firstParent = process.ppid;

/**
 * A second signal ends the process at once, but not one that comes straight after the first: under npm, Ctrl-C
 * arrives twice, from the terminal and from npm.
 */
export function firstSignal(): Promise<NodeJS.Signals> {
  const signals = ["SIGTERM", "SIGINT"] as const;
  return new Promise((resolve) => {
    const heard = (signal: NodeJS.Signals): void => {
      resolve(signal);
      setTimeout(() => {
        for (const each of signals) process.off(each, heard);
      }, 500).unref();
    };
    for (const signal of signals) process.on(signal, heard);
    whenNpxEnds(() => resolve("SIGTERM"));
  });
}

/**
 * npx passes a signal to its shell, and Debian's shell then dies without passing it on. Only that shell's child may
 * follow it: a server that was started in any other way may be meant to outlive its parent.
 */
function whenNpxEnds(ended: () => void): void {
  const { npm_lifecycle_event: event, npm_lifecycle_script: script = "" } = process.env;
  if (event !== "npx" || !/^["']?claimcheck["']?$/.test(script)) return;
  setInterval(() => process.ppid !== firstParent && ended(), 100).unref();
}
