import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { snippetsOf, startProject } from "../support/snippets.js";

const snippets = snippetsOf(readFileSync("docs/guide/after-the-claim.md", "utf8"));

test("the guide's help desk edits, forwards, merges, undoes and forgets", async () => {
  const { code, stdout, stderr } = await startProject({
    ...Object.fromEntries(snippets.map(({ file, text }) => [file, text])),
    "claimcheck.js": `
      import { createClaimcheck } from "claimcheck";
      export const { uploads, close } = await createClaimcheck({ open: true, keepDeleted: "30d" });`,
    "main.js": `
      import { close, uploads } from "./claimcheck.js";
      ${snippets.map(({ file }) => `Object.assign(globalThis, await import("./${file}"));`).join("\n")}
      const stage = async (filename, owner) => (await uploads.stage(Buffer.from("x"), { filename, owner })).id;
      const add = async (record, filename, owner, more) =>
        (await uploads.claim({ ids: [await stage(filename, owner)], record, owner, ...more })).uploads[0].id;
      const show = async (filter) => {
        const listed = (await uploads.list(filter)).uploads;
        console.log(listed.map(({ filename, owner, metadata }) => [filename, owner, metadata.caption ?? []].flat().join("/")).join(" "));
      };

      const previousIds = [await add("ticket:1", "a", "ann"), await add("ticket:1", "b", "bob")];
      await add("ticket:1", "meanwhile", "bob");
      await saveAttachments(1, "ann", { previousIds, ids: [await stage("c", "ann"), previousIds[1]] });
      await describe(1, previousIds[1], { filename: "renamed", caption: "Look" });
      await show({ record: "ticket:1" });

      await add("message:1", "log", "ann");
      await forward(1, 2, "bob");
      await forward(9, 2, "bob");
      await show({ record: "message:2" });

      await add("ticket:2", "d", "ann");
      await merge(1, 2);
      const undo = await removeAttachments(2, previousIds);
      await show({ record: "ticket:2" });
      await undo();
      await show({ record: "ticket:2" });

      const avatar = { slot: "avatar", mode: "REPLACE" };
      const old = await add("user:ann", "old", "ann", avatar);
      await add("user:ann", "new", "ann", avatar);
      await bringBackAvatar("ann", old);
      await show({ record: "user:ann" });

      await add("user:ann", "note", "bob");
      await forget("ann");
      await show({});
      await show({ deleted: true });
      await close();`,
  }).exited;
  expect([code, ...stdout.split("\n")], stderr).toEqual([
    0,
    "c/ann renamed/bob/Look meanwhile/bob",
    "log/bob",
    "d/ann c/ann meanwhile/bob",
    "d/ann c/ann renamed/bob/Look meanwhile/bob",
    "old/ann",
    "renamed/bob/Look meanwhile/bob log/bob",
    "",
    "",
  ]);
});
