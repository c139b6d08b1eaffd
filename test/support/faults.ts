import callbacks from "node:fs";
import fs from "node:fs/promises";
import Database from "better-sqlite3";
import { onTestFinished, vi } from "vitest";

export const errno = (code) => Object.assign(new Error(`${code}: injected at /some/path`), { code });

/** Only the catalog's log is synced through one of these. */
const fileHandle = await fs
  .open(process.execPath)
  .then((handle) => handle.close().then(() => Object.getPrototypeOf(handle)));

function replace(object, method, wrap) {
  const spy = vi.spyOn(object, method);
  onTestFinished(() => spy.mockRestore());
  spy.mockImplementation(wrap);
}

/** What a path is to a store. */
function kindOf(path) {
  if (/\/incoming\/[0-9a-f]{34}$/.test(path)) return "incoming";
  if (/\/files\/..\/[0-9a-f]{34}$/.test(path)) return "file";
  if (/\/files\/..$/.test(path)) return "folder";
  return String(path).split("/").at(-1);
}

/**
 * Passes this process's file operations through `hook(step, proceed, { path, args })` until the test ends. A step is
 * named like "write incoming" or "sync folder". `proceed` does the real thing, with other arguments if given.
 */
export function interceptDisk(hook) {
  const through = async (verb, path, real, args) =>
    hook(`${verb} ${kindOf(path)}`, (...others) => real(...(others.length > 0 ? others : args)), { path, args });
  for (const verb of ["mkdir", "rename", "link", "unlink", "stat"]) {
    const real = fs[verb];
    replace(fs, verb, (...args) => through(verb, args[0], real, args));
  }
  const { open } = fs;
  replace(fs, "open", async (path, ...rest) => {
    const handle = await through("open", path, open, [path, ...rest]);
    const read = handle.read.bind(handle);
    return Object.assign(handle, { read: (...args) => through("read", path, read, args) });
  });
  const { datasync } = fileHandle;
  replace(fileHandle, "datasync", function () {
    return through("sync", "log", datasync.bind(this), []);
  });

  const paths = new Map();
  const verbs = { open: "open", rename: "rename", write: "write", fdatasync: "sync", fsync: "sync", close: "close" };
  for (const [method, verb] of Object.entries(verbs)) {
    const real = callbacks[method];
    const promised = (...args) =>
      new Promise((resolve, reject) => real(...args, (error, result) => (error ? reject(error) : resolve(result))));
    replace(callbacks, method, (...args) => {
      const path = typeof args[0] === "number" ? paths.get(args[0]) : args[0];
      if (path === undefined) return real(...args);
      const done = args.pop();
      through(verb, path, promised, args).then((result) => {
        if (method === "open") paths.set(result, path);
        done(null, result);
      }, done);
    });
  }
}

/** Makes one step fail with `code` until `heal()`, after letting it pass `skip` times. */
export function failDisk(failing, code, { skip = 0, times = Number.POSITIVE_INFINITY } = {}) {
  const fault = {
    seen: 0,
    hits: 0,
    heal() {
      times = 0;
    },
  };
  interceptDisk((step, proceed) => {
    if (step !== failing || fault.seen++ < skip || fault.hits >= times) return proceed();
    fault.hits += 1;
    throw errno(code);
  });
  return fault;
}

/** Passes each "commit" and "rollback" of this process through `hook(statement, proceed, database)`. */
export function interceptCommits(hook) {
  const { exec } = Database.prototype;
  replace(Database.prototype, "exec", function (sql) {
    const proceed = () => exec.call(this, sql);
    return sql === "commit" || sql === "rollback" ? hook(sql, proceed, this) : proceed();
  });
}

/** Holds whoever calls `wait` until `open`. `reached` resolves when the first one does. */
export function gate() {
  const settle = {};
  const [opened, reached] = ["open", "reach"].map(
    (name) => new Promise((resolve) => Object.assign(settle, { [name]: resolve })),
  );
  onTestFinished(() => settle.open());
  const wait = () => {
    settle.reach();
    return opened;
  };
  return { open: settle.open, reached, wait };
}

/** Holds every `held` step at a gate. */
export function holdDisk(held) {
  const hold = gate();
  interceptDisk(async (step, proceed) => {
    if (step === held) await hold.wait();
    return proceed();
  });
  return hold;
}
