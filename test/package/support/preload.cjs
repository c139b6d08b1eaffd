// Loaded ahead of a recipe, so that it runs unchanged in a test.
const { Server } = require("node:http");

const { listen } = Server.prototype;

// Whatever the recipe asks for, it listens on a free loopback port, which is printed.
Server.prototype.listen = function (...args) {
  this.connectionsCheckingInterval = 100;
  this.once("listening", () => {
    setImmediate(() => {
      // Node's five minutes for a request become the few seconds that a test can wait.
      const limit = Number(process.env.FIVE_MINUTES);
      if (limit && this.requestTimeout === 300_000) this.requestTimeout = this.headersTimeout = limit;
      console.log(`http://127.0.0.1:${this.address().port}`);
    });
  });
  return listen.call(this, 0, "127.0.0.1", ...args.filter((arg) => typeof arg === "function"));
};

// In development, Next.js asks the registry for its newest version.
const { fetch } = globalThis;
globalThis.fetch = (input, init) =>
  ["127.0.0.1", "localhost"].includes(new URL(input.url ?? input).hostname)
    ? fetch(input, init)
    : Promise.reject(new TypeError("The tests reach no other machine."));
