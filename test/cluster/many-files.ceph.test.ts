import { expect, onTestFinished, test } from "vitest";
import { verifyStore } from "../../src/maintenance/verify.js";
import { closeStore, openStore } from "../../src/service/store.js";
import { add } from "../conformance/rows.js";
import { times } from "../conformance/subjects.js";
import { scratch } from "../support/service.js";
import { keyOf, newPrefix } from "./place.js";
import { failing, startRelay } from "./relay.js";
import { withS3 } from "./servers/s3.js";

test("verify makes under a hundredth of a request for each file, past the first page of a listing", async () => {
  const s3 = newPrefix();
  const relay = await startRelay(s3.endpoint);
  const requests = failing(relay, /^[A-Z]+ \S+ HTTP/, undefined);
  const store = await openStore(
    { dataDir: scratch(), s3: { ...s3, endpoint: relay.url } },
    { create: true, clock: Date.now },
  );
  onTestFinished(() => closeStore(store));
  const ids = await add(store.catalog, 1001, { size: 1 });
  await withS3(s3, (client) =>
    times(8, async () => {
      while (ids.length > 0) await client.putObject({ Bucket: s3.bucket, Key: keyOf(s3, ids.pop()), Body: "x" });
    }),
  );

  requests.length = 0;
  expect(await verifyStore(store, { deep: false })).toMatchObject({ checked: 1001, problems: [] });
  expect(requests.length).toBeLessThan(10);
});
