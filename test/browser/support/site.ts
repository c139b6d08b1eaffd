import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "rolldown";
import { serve } from "../../support/proxy.js";
import { apiKey, startService } from "../../support/service.js";
import { projectWith } from "../../support/snippets.js";

let bundle: Promise<string> | undefined;

/** What an application's own bundler would make of a script. Its exports go in the global `name`. */
export async function bundled(input, name) {
  const { output } = await build({ input, platform: "browser", write: false, output: { format: "iife", name } });
  return output[0].code;
}

/** Loads a snippet of the docs, aimed at this server. Its exports are then `window.guide`. */
export async function addSnippet(page, server, snippet) {
  const input = join(projectWith("tus-js-client", "@uppy", "dropzone", "filepond"), "snippet.js");
  writeFileSync(input, snippet.replace("https://files.example.com", server.url));
  await page.addScriptTag({ content: await bundled(input, "guide") });
}

/** Opens an application's page, on an origin that is not loopback, and resolves to that origin. */
export async function openSite(page) {
  bundle ??= bundled(fileURLToPath(new URL("site-script.js", import.meta.url)));
  const script = await bundle;
  const url = await serve((request, response) => {
    if (request.url === "/site.js") return response.setHeader("content-type", "text/javascript").end(script);
    const body = '<input id="picker" type="file" multiple><div id="widget"></div><script src="/site.js"></script>';
    response.setHeader("content-type", "text/html; charset=utf-8").end(`<!doctype html><body>${body}`);
  });
  const origin = url.replace("127.0.0.1", "app.test");
  await page.goto(origin);
  return origin;
}

/** As in production: a server with a key, which lists the page's origin, and a ticket for the user u1. */
export async function openSiteWithTicket(page, settings = {}, policy = "default") {
  const server = await startService({ apiKey, corsOrigins: [await openSite(page)], ...settings });
  const query = "mutation ($input: CreateUploadTicketInput!) { createUploadTicket(input: $input) { token uploadUrl } }";
  const { data } = await server.graphql(query, { input: { owner: "u1", policy } });
  return { server, ...data.createUploadTicket };
}
