import { getRequestListener } from "@hono/node-server";
import express from "express";
import { Hono } from "hono";
import { createApp, createFetch, createHandler } from "../../src/app.js";
import { serve } from "../support/proxy.js";
import { startService } from "../support/service.js";

const throughHono = (fetch) => getRequestListener(fetch, { overrideGlobalObjects: false });

/** Each makes a request listener that has the service under /files. */
const listeners = {
  handler: createHandler,
  "handler in Express": (service) => express().use("/files", createHandler(service)),
  "app in Hono": (service) => throughHono(new Hono().route("/files", createApp(service)).fetch),
  "app in Express": (service) => express().use("/files", throughHono(createApp(service).fetch)),
  "fetch alone": (service) => {
    const fetch = createFetch(service);
    return throughHono((request) => fetch(request));
  },
};

export const mounts = Object.keys(listeners);

/** A service that is also served in the named way, at `mounted`. */
export async function startMounted(how, settings) {
  const server = await startService({ basePath: "/files", ...settings });
  return { ...server, mounted: `${await serve(listeners[how](server.service))}/files` };
}
