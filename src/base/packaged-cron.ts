// node-cron turns import.meta.url into a path as it loads, which throws in a CommonJS bundle. Only its background
// tasks use that path, and we have none. So the build replaces this module with a copy of node-cron that has a fixed URL.
export { default as cron } from "node-cron";
