import type { IncomingMessage, ServerResponse } from "node:http";
import type { Hono } from "hono";
import type { Authenticate } from "../access/identify.js";
import { createApp, createFetch, createHandler } from "../app.js";
import { ClaimcheckError } from "../base/errors.js";
import type { SettingsOptions } from "../config/options.js";
import { parseSettings } from "../config/settings.js";
import type { CleanupResult } from "../jobs/janitor.js";
import { createLogger } from "../observe/log.js";
import { createService } from "../service/service.js";
import type { Clock, Inspect, Logger } from "../uploads/context.js";
import { Loans } from "./file-upload.js";
import { graphqlErrorAdapter } from "./graphql-errors.js";
import { createGraphqlTools, type GraphqlTools } from "./graphql-tools.js";
import { createUploads, type Uploads } from "./uploads.js";

export interface ClaimcheckOptions extends SettingsOptions {
  /** Plugs in the application's own logins. */
  authenticate?: Authenticate | undefined;
  /** For development: every caller is the backend, and only this machine is served. */
  open?: boolean | undefined;
  /** Sees each finished file before it is acknowledged, and may refuse it. */
  inspect?: Inspect | undefined;
  /** Without one, warnings and errors go to standard error. */
  logger?: Logger | undefined;
  clock?: Clock | undefined;
}

export interface Claimcheck {
  /** Every route, for Node's request and response. The path may have `basePath` in front, or have it stripped. */
  handler(request: IncomingMessage, response: ServerResponse): Promise<void>;
  /** The same routes, for a Web Request. */
  fetch(request: Request): Promise<Response>;
  /** The same routes as a Hono app, mountable under any prefix. */
  app: Hono;
  uploads: Uploads;
  graphql: GraphqlTools;
  janitor: {
    /** Sweeps now, and then on `janitorSchedule`. */
    start(): void;
    runOnce(): Promise<CleanupResult>;
  };
  /** Stops the janitor and closes the store. Stop the HTTP server first. */
  close(): Promise<void>;
}

export async function createClaimcheck(options: ClaimcheckOptions = {}): Promise<Claimcheck> {
  const { authenticate, open, inspect, logger, clock, ...rest } = options;
  const settings = parseSettings(rest);
  for (const [name, hook] of Object.entries({ authenticate, inspect, clock })) {
    if (hook !== undefined && typeof hook !== "function") throw invalid(`The option ${name} must be a function.`);
  }
  const guarded = authenticate !== undefined || settings.apiKey.length > 0;
  if (!guarded && open !== true)
    throw invalid("Say who may call: pass authenticate, apiKey, or, for development, open: true.");
  if (guarded && open) throw invalid("open: true cannot be combined with authenticate or apiKey.");

  const log = logger ?? createLogger("warn", process.stderr);
  const service = await createService(settings, { log, clock, authenticate, inspect });
  const adapt = graphqlErrorAdapter();
  const fail = (error: unknown): never => {
    throw adapt(error);
  };
  const uploads = createUploads(service, fail);
  const loans = new Loans();
  return {
    handler: createHandler(service),
    fetch: createFetch(service),
    app: createApp(service),
    uploads,
    graphql: createGraphqlTools(service, uploads, loans, fail),
    janitor: { start: () => service.janitor.start(), runOnce: () => service.janitor.runOnce() },
    close: () => Promise.all(loans.returning).then(service.close),
  };
}

function invalid(message: string): ClaimcheckError {
  return new ClaimcheckError("INVALID_INPUT", message);
}
