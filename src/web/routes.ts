import { createHash } from "node:crypto";
import { ClaimcheckError } from "../base/errors.js";
import { page } from "../base/packaged.js";
import type { Exchange, Reply, Route } from "../http/route.js";

/** The page holds no data of its own: it asks GraphQL for everything, with the viewer's credentials. */
export function pageRoutes(): Route[] {
  return [
    { method: "GET", path: "/", access: "anyone", handle: home },
    { method: "GET", path: "/assets/*", access: "anyone", quiet: true, handle: script },
  ];
}

/**
 * Behind a proxy only the browser knows the page's prefix, and without a trailing slash a relative URL would miss
 * it. So the styles are inline, and an inline line of script finds the rest from the address bar.
 */
function home({ service }: Exchange): Reply {
  const { html, css } = page;
  // A browser hashes the text after turning CRLF into LF.
  const body = html.replace("<style></style>", () => `<style>${css}</style>`).replaceAll("\r\n", "\n");
  const policy = [
    "default-src 'none'",
    `script-src 'self' ${hashOf(body, "script")}`,
    `style-src ${hashOf(body, "style")}`,
    // A redirected thumbnail comes from the bucket, whose address only the presigner knows.
    `img-src 'self' data:${service.settings.s3?.redirectDownloads ? " https: http:" : ""}`,
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    // With no policy allowed, the browser itself refuses to turn any text into markup.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ];
  const headers = {
    "content-type": "text/html; charset=utf-8",
    "content-security-policy": policy.join("; "),
    "referrer-policy": "same-origin",
  };
  return { status: 200, headers, body };
}

function script({ url }: Exchange): Reply {
  const name = Object.keys(page.modules).find((module) => url.pathname.endsWith(`/assets/${module}`));
  if (!name) throw new ClaimcheckError("NOT_FOUND", "The page has no such asset.");
  const headers = { "content-type": "text/javascript; charset=utf-8" };
  return { status: 200, headers, body: page.modules[name] };
}

function hashOf(html: string, tag: "script" | "style"): string {
  const text = new RegExp(`<${tag}[^>]*>(.*?)</${tag}>`, "s").exec(html)?.[1] ?? "";
  return `'sha256-${createHash("sha256").update(text).digest("base64")}'`;
}
