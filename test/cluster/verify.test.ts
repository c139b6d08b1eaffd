import { expect, test } from "vitest";
import { times } from "../conformance/subjects.js";
import { runCli } from "../support/cli.js";
import { startService } from "../support/service.js";
import { idsOf } from "../support/workload.js";
import { envOf, keyOf, newDatabase, newPrefix } from "./place.js";
import { startRelay } from "./relay.js";
import { withS3 } from "./servers/s3.js";

test("verify lists the bucket, and asks about a file only where the listing and its row disagree", async () => {
  const { s3, databaseUrl } = { databaseUrl: await newDatabase(), s3: newPrefix() };
  const node = await startService({ s3, databaseUrl });
  const [missing, short] = idsOf(await times(40, () => node.upload()));
  const relay = await startRelay(s3.endpoint);
  let requests = [];
  relay.fault = (sent) => void requests.push(...(/^[A-Z]+ \S+(?= HTTP)/.exec(sent) ?? []));
  const verify = () =>
    runCli(["verify", "--json"], { env: envOf({ databaseUrl, s3: { ...s3, endpoint: relay.url } }) });
  const askedAbout = () => requests.flatMap((request) => /[0-9a-f]{34}$/.exec(request) ?? []).sort();

  expect(await verify()).toMatchObject({ code: 0, json: { checked: 40, problems: [] } });
  expect(askedAbout()).toEqual([]);
  expect(requests.length, String(requests)).toBeLessThan(15);

  await withS3(s3, async (client) => {
    await client.deleteObject({ Bucket: s3.bucket, Key: keyOf(s3, missing) });
    await client.putObject({ Bucket: s3.bucket, Key: keyOf(s3, short), Body: "hell" });
  });
  requests = [];
  const { problems } = (await verify()).json;
  expect(Object.fromEntries(problems.map(({ id, problem }) => [problem, id]))).toEqual({
    missing,
    "wrong-size": short,
  });
  expect(askedAbout()).toEqual([missing, short].sort());
});
