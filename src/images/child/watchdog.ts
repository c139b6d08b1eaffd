import { Worker } from "node:worker_threads";
import { outOfMemory } from "../messages.js";

/** It has a thread of its own, because WebAssembly holds the main one. It also ends the process if the parent has gone. */
const watch = `
  const { workerData: { limit, parent, lastWords } } = require("node:worker_threads");
  setInterval(() => {
    const isOver = process.memoryUsage.rss() > limit[0];
    if (isOver) require("node:fs").writeSync(2, lastWords);
    if (isOver || process.ppid !== parent) process.kill(process.pid, "SIGKILL");
  }, 20);`;

const limit = new Float64Array(new SharedArrayBuffer(8)).fill(Number.POSITIVE_INFINITY);
const workerData = { limit, parent: process.ppid, lastWords: outOfMemory };
new Worker(watch, { eval: true, execArgv: [], workerData }).unref();

/** From now on, the process ends as soon as it is seen to hold more than this. */
export function limitMemory(bytes: number): void {
  limit[0] = bytes;
}
