import { randomBytes } from "node:crypto";
import { interleave, KiB, printRates, startClaimcheck } from "./harness.js";
import { releaseName, startRelease } from "./release.js";
import { wrk } from "./wrk.js";

const [records, uploadsEach] = [200, 5];
const apiKey = randomBytes(16).toString("hex");
const authorization = `Bearer ${apiKey}`;
const listing = `query ($record: String!) {
  uploads(filter: { record: $record }) { nodes { id filename contentType size url } }
}`;
const claim = "mutation ($input: ClaimUploadsInput!) { claimUploads(input: $input) { replacedIds } }";

const operation = (query, variables) => ({
  method: "POST",
  path: "/graphql",
  headers: { authorization, "content-type": "application/json" },
  body: JSON.stringify({ query, variables }),
});

async function send(url, { path, ...init }) {
  const answer = await (await fetch(url + path, init)).json();
  if (answer.error || answer.errors) throw new Error(JSON.stringify(answer));
  return answer;
}

/** Gives every record its uploads, and returns the requests that list them. */
async function fill(url) {
  const requests = [];
  for (let index = 0; index < records; index++) {
    const [record, body] = [`post:${index}`, new FormData()];
    for (let count = 0; count < uploadsEach; count++) body.append("file", new Blob([randomBytes(16 * KiB)]), "a.bin");
    const { uploads } = await send(url, { method: "POST", path: "/uploads", headers: { authorization }, body });
    await send(url, operation(claim, { input: { record, ids: uploads.map(({ id }) => id) } }));
    requests.push(operation(listing, { record }));
  }
  // GraphQL fails with the status 200, which is all that wrk sees.
  const { nodes } = (await send(url, requests[0])).data.uploads;
  if (nodes.length !== uploadsEach) throw new Error(`A record lists ${nodes.length} uploads.`);
  return requests;
}

export async function queries() {
  const env = { CLAIMCHECK_API_KEY: apiKey };
  const servers = {
    Claimcheck: await startClaimcheck(env),
    [releaseName]: await startRelease(env),
  };
  const measures = {};
  for (const [name, { url }] of Object.entries(servers)) {
    const requests = await fill(url);
    measures[name] = () => wrk(url, { requests });
  }
  const title = `A record's ${uploadsEach} uploads with their URLs, by GraphQL on 32 connections`;
  printRates(title, "queries a second", await interleave(measures));
  for (const server of Object.values(servers)) await server.stop();
}
