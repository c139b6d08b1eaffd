import { cpSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { startNode } from "../support/cli.js";
import { scratch } from "../support/service.js";

const root = fileURLToPath(new URL("../..", import.meta.url));

test.each(["graphql", "graphql-15"])(
  "a claim's error is the application's own GraphQLError, with a second copy of %s",
  async (copy) => {
    const folder = scratch();
    mkdirSync(join(folder, "node_modules"));
    cpSync(join(root, "node_modules", copy), join(folder, "node_modules", "graphql"), { recursive: true });
    symlinkSync(root, join(folder, "node_modules", "claimcheck"), "junction");
    writeFileSync(
      join(folder, "main.mjs"),
      `import { ClaimcheckError, createClaimcheck } from "claimcheck";
     import * as graphql from "graphql";
     const { uploads, close } = await createClaimcheck({ open: true });
     const rootValue = { it: () => uploads.claim({ ids: ["nope"], record: "r" }) };
     const { errors } = await graphql.graphql({ schema: graphql.buildSchema("type Query { it: ID }"), source: "{ it }", rootValue });
     const { originalError } = errors[0];
     console.log(JSON.stringify([errors[0].extensions, originalError instanceof graphql.GraphQLError, originalError instanceof ClaimcheckError]));
     await close();`,
    );
    const { stdout, stderr } = await startNode(["main.mjs"], { cwd: folder }).exited;
    expect(stderr).toBe("");
    expect(JSON.parse(stdout)).toEqual([
      { code: "NOT_FOUND", problems: [{ id: "nope", code: "NOT_FOUND" }] },
      true,
      true,
    ]);
  },
);
