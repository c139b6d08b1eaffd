import { execFileSync } from "node:child_process";
import { GiB, interleave, median, newFolder, printTable, seconds, startClaimcheck, whole } from "./harness.js";
import { graphql, idIn, withClients } from "./load.js";

/** From the request to its answer, by GraphQL. `du` counts a file once, however many names it has. */
export async function copy() {
  const dataDir = newFolder();
  const server = await startClaimcheck({}, dataDir);
  const id = idIn((await withClients(server.url, 1, (client) => client.upload(GiB)))[0]);
  await graphql(server.url, `mutation { claimUploads(input: {ids: ["${id}"], record: "r"}) { replacedIds } }`);
  const used = () => Number.parseInt(execFileSync("du", ["-sk", `${dataDir}/storage`]), 10);
  const before = used();
  const mutation = `mutation { copyUploads(selection: {record: "r", all: true}) { uploads { id } } }`;
  const { took } = await interleave({ took: () => seconds(() => graphql(server.url, mutation)) });
  printTable(
    "Copying an upload of 1 GiB",
    ["Median, ms", "Slowest, ms", `KiB that ${took.length + 1} copies take`],
    [[...[median(took), Math.max(...took)].map((each) => (1000 * each).toFixed(1)), whole(used() - before)]],
  );
  server.reset();
  await server.stop();
}
