const inFolder = (folder: string, names: string[]): string[] => names.map((name) => `${folder}/${name}.js`);

/** All that is served under /assets/, by path in dist/: the page's script and whatever it imports. */
export const pageModules: readonly string[] = [
  ...inFolder("web/page", [
    "actions",
    "api",
    "clock",
    "dom",
    "drop-zone",
    "key-prompt",
    "main",
    "notices",
    "policy-form",
    "recipe-panel",
    "recipes",
    "shell",
    "stats",
    "transfers",
    "upload-list",
    "upload-row",
  ]),
  ...inFolder("client", [
    "answer",
    "client",
    "connection",
    "errors",
    "form",
    "multipart",
    "retry",
    "send-fetch",
    "send-stream",
    "send-xhr",
    "upload",
  ]),
  ...inFolder("base", ["text", "units"]),
];
