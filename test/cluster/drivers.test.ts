import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { verifyStore } from "../../src/maintenance/verify.js";
import { outcomeOf } from "../conformance/subjects.js";
import { startService } from "../support/service.js";
import { idsOf } from "../support/workload.js";
import { application, asRoleWith, recipe, releasedGrants } from "./application.js";
import { driversFolder, installDrivers } from "./drivers/install.js";

beforeAll(installDrivers, 600_000);

/** Text that a driver might take for a parameter, an array, JSON or an escape. */
const odd = `'"\\u0041 \\ $1 ? :a {a,b} [1] é 😀`;

describe.each([
  ["Drizzle on pg", "drizzle"],
  ["Drizzle on postgres.js", "drizzle"],
  ["Kysely", "kysely"],
  ["Kysely with plugins that change results", "kysely"],
  ["postgres.js", "postgres"],
  ["postgres.js with a transform", "postgres"],
  ["Prisma", "prisma"],
  ["TypeORM", "typeorm"],
  ["Knex", "knex"],
])("the guide's adapter for %s, under a role with the rights of release 1.1.0", (library, snippet) => {
  async function connected() {
    const app = await application({ keepDeleted: "1h" });
    const { connect } = await import("./drivers/connect.js");
    const { transaction, close } = await connect[library](await asRoleWith(app.url, releasedGrants));
    onTestFinished(close);
    const { adapt } = await import(recipe(snippet, driversFolder));
    return { ...app, within: (work) => transaction((tx) => work({ transaction: adapt(tx) })) };
  }

  test("carries every call, and commits or rolls back with the transaction", async () => {
    const { url, dataDir, uploads, stage, held, within } = await connected();
    const meta = { filename: odd, fields: [{ name: odd, value: odd }], metadata: { snake_case: odd }, tenant: odd };
    const [a, b, c] = [await stage(meta), await stage(meta), await stage()];
    const claimed = await within((options) => uploads.claim({ ids: [a, b], record: odd, tenant: odd }, options));
    expect(claimed).toEqual({ uploads: await uploads.getMany([a, b]), replacedIds: [] });
    expect(claimed.uploads[0]).toMatchObject({ fields: meta.fields, metadata: meta.metadata });

    const all = { record: odd, all: true };
    const changeAll = async (options) => {
      const edited = await uploads.claim({ ids: [c, b], previousIds: [a, b], record: odd, mode: "EDIT" }, options);
      expect([idsOf(edited.uploads), edited.replacedIds]).toEqual([[c, b], [a]]);
      expect(await uploads.restore(all, options)).toEqual({ restoredIds: [a] });
      const changes = { filename: "b.txt", metadata: { snake_case: null, at: [1, true, odd] }, tenant: "new" };
      expect(await uploads.update({ record: odd, ids: [b] }, changes, options)).toEqual({ updatedIds: [b] });
      expect((await uploads.move(all, { record: "to" }, options)).movedIds).toHaveLength(3);
      expect(await uploads.delete([c], options)).toEqual({ deletedIds: [c] });
      expect((await uploads.claim({ ids: [b], record: "to", mode: "REPLACE" }, options)).replacedIds).toEqual([a]);
      expect(await uploads.delete({ record: "to", owner: "nobody" }, options)).toEqual({ deletedIds: [] });
    };
    const thenFail = (options) => changeAll(options).then(() => Promise.reject(new Error("Changed my mind.")));
    await expect(within(thenFail)).rejects.toThrow("Changed my mind.");
    expect(await uploads.getMany([a, b])).toEqual(claimed.uploads);

    await within(changeAll);
    expect(await held("to")).toEqual([b]);
    expect(await uploads.get(b)).toMatchObject({ filename: "b.txt", tenant: "new" });
    expect((await uploads.get(b)).metadata).toEqual({ at: [1, true, odd] });
    expect(await uploads.usage(odd)).toMatchObject({ claimed: { count: 0 }, deleted: { count: 1 } });
    const { service } = await startService({ dataDir, databaseUrl: url });
    expect(await verifyStore(service, { deep: false })).toMatchObject({ problems: [] });
  });

  test("goes on after a refusal, and the database's reason for a failure comes through", async () => {
    const { uploads, stage, held, begin, within } = await connected();
    const [id, locked] = [await stage(), await stage()];
    await within(async (options) => {
      expect(await outcomeOf(uploads.claim({ ids: [id, "unknown"], record: "r" }, options))).toBe("NOT_FOUND");
      await uploads.claim({ ids: [id], record: "r" }, options);
    });
    expect(await held("r")).toEqual([id]);

    await uploads.claim({ ids: [locked], record: "held" }, { transaction: await begin() });
    const outcome = within(async (options) => {
      await options.transaction.query("set local lock_timeout = 50", []);
      await expect(uploads.move({ record: "r", all: true }, { record: "held" }, options)).rejects.toThrow("too busy");
      await uploads.delete([id], options);
    }).catch((error) => error.message);
    // As the guide warns, postgres.js commits no transaction in which a statement has failed.
    const expected = library.includes("postgres.js")
      ? [expect.stringContaining("lock timeout"), [id]]
      : [undefined, []];
    expect([await outcome, await held("r")]).toEqual(expected);
  });
});
