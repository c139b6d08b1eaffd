import { defineConfig } from "drizzle-kit";

// `npm run migrations` runs drizzle-kit once for each dialect.
const name = process.env.DIALECT === "postgres" ? "postgres" : "sqlite";

export default defineConfig({
  dialect: name === "postgres" ? "postgresql" : "sqlite",
  schema: `./src/catalog/${name}/schema.ts`,
  out: `./migrations/${name}`,
});
