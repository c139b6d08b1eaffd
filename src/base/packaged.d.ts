// What the package keeps in files of other kinds, as a module, so that a bundler carries it along with the code.
// scripts/packaged.js makes the module: the build writes it to dist/, and each run of the tests makes it afresh.

/** From package.json. */
export const version: string;

/** The text of schema.graphql. */
export const schemaText: string;

/** From migrations/: the statements of each migration, oldest first. */
export const migrations: Record<"sqlite" | "postgres", string[][]>;

/** From public/. `modules` holds "web/page/main.js" and all that it imports, compiled, by their paths under src/. */
export const page: { html: string; css: string; modules: Record<string, string> };

/** src/images/child/main.ts and all that it imports, as one CommonJS script. */
export const imageScript: string;
