import { Agent, request } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { expect, test } from "vitest";
import { fileHead, formEnd, multipartType } from "../support/raw.js";
import { apiKey } from "../support/service.js";
import { mounts, startMounted } from "./mounts.js";

const form = (size) => `${fileHead()}${"x".repeat(size)}${formEnd}`;
const filler = (size) => "x".repeat(size);

/** By name: the status, method, path and body for a size, and any headers. */
const kinds = {
  good: (size) => [201, "POST", "/uploads", form(size % 1000)],
  epilogue: (size) => [201, "POST", "/uploads", form(1) + filler(size % 1000)],
  "too large": (size) => [413, "POST", "/uploads", form(size + 1001)],
  malformed: (size) => [400, "POST", "/uploads", `--edge\r\nno colon\r\n\r\n${filler(size)}`],
  "not a form": (size) => [415, "POST", "/uploads", filler(size), { "content-type": "text/plain" }],
  "wrong key": (size) => [401, "POST", "/uploads", form(size), { authorization: "Bearer no" }],
  "wrong method": (size) => [405, "PUT", "/health", filler(size)],
  "no route": (size) => [404, "POST", "/nothing", filler(size)],
  "bad GraphQL": (size) => [400, "POST", "/graphql", form(size)],
  preflight: (size) => [204, "OPTIONS", "/uploads", filler(size)],
  "download with a body": (size, id) => [200, "GET", `/uploads/${id}/content`, filler(size)],
  "HEAD with a body": (size, id) => [200, "HEAD", `/uploads/${id}/content`, filler(size)],
};

const anyStep = fc.record({
  kind: fc.constantFrom(...Object.keys(kinds)),
  size: fc.constantFrom(0, 10, 20_000, 100_000, 400_000),
  chunked: fc.boolean(),
  pause: fc.constantFrom(0, 0, 10),
});

/** Sends the body in two halves, and resolves once it has been sent and answered. */
async function send(url, agent, [, method, path, body, extra], { chunked, pause }) {
  const framing = chunked ? { "transfer-encoding": "chunked" } : { "content-length": body.length };
  const headers = { authorization: `Bearer ${apiKey}`, "content-type": multipartType, ...framing, ...extra };
  const outgoing = request(url + path, { agent, method, headers });
  const answered = new Promise((resolve) => {
    outgoing.on("error", (error) => resolve({ status: error.code }));
    outgoing.on("response", (response) => {
      const { statusCode: status, socket } = response;
      response.resume().on("end", () => resolve({ status, socket, closes: response.headers.connection === "close" }));
    });
  });
  const closed = new Promise((resolve) => outgoing.on("close", resolve));
  outgoing.write(body.slice(0, body.length >> 1));
  if (pause) await sleep(pause);
  outgoing.end(body.slice(body.length >> 1));
  await closed;
  return answered;
}

test.each(mounts)("after any answer, a connection can be used again or says that it closes: %s", async (how) => {
  const { mounted, service, upload } = await startMounted(how, { apiKey, maxFileSize: 1000 });
  const { id } = await upload();
  const sequences = fc.sample(fc.array(anyStep, { minLength: 1, maxLength: 6 }), { seed: 12, numRuns: 24 });
  sequences.push([{ kind: "too large", size: 100_000 }], [{ kind: "too large", size: 20_000 }]);
  // It outlasts the half second after which @hono/node-server closes a connection with an unread body.
  const slowUpload = { kind: "good", size: 500, pause: 700 };

  const play = async (steps) => {
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    let before = { closes: true };
    for (const step of [...steps, slowUpload]) {
      // An application's own server answers for the paths that are not ours.
      if (step.kind === "no route" && how === "app in Hono") continue;
      const planned = kinds[step.kind](step.size, id);
      const answer = await send(mounted, agent, planned, step);
      expect(answer.status, JSON.stringify({ step, steps })).toBe(planned[0]);
      if (!before.closes) expect(answer.socket === before.socket, JSON.stringify({ step, steps })).toBe(true);
      if (step.kind === "good") expect(answer.closes).toBe(false);
      before = answer;
    }
    agent.destroy();
  };
  await Promise.all(sequences.map(play));
  const stored = sequences.flat().filter(({ kind }) => kinds[kind](0)[0] === 201).length + sequences.length + 1;
  expect((await service.catalog.totals()).pending.count).toBe(stored);
});

test("a refusal whose small body came with it leaves the connection open", async () => {
  const { mounted } = await startMounted("handler", { apiKey });
  const answer = await new Promise((resolve) => {
    request(`${mounted}/uploads`, { method: "POST", agent: new Agent({ keepAlive: true }) }, resolve).end(form(10));
  });
  expect([answer.statusCode, answer.headers.connection]).toEqual([401, "keep-alive"]);
  answer.destroy();
});
