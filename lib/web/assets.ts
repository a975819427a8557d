// The dashboard's files. They hold no data, so they need no token: the page asks for it.

import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { empty } from "./http/reply.js";
import type { Route } from "./http/router.js";

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  // With no policy allowed either, no string can ever be turned into markup.
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join("; ");

export const assetRoutes: Route[] = [
  asset("/", "index.html", "text/html"),
  asset("/dashboard.js", "dashboard.js", "text/javascript"),
  asset("/dashboard.css", "dashboard.css", "text/css"),
  asset("/icon.svg", "icon.svg", "image/svg+xml"),
];

function asset(path: string, file: string, type: string): Route {
  let loaded: { body: Buffer; etag: string } | undefined;
  return {
    method: "GET",
    path,
    isPublic: true,
    async answer(call) {
      const { body, etag } = (loaded ??= await load(file));
      const headers = { etag, "cache-control": "no-cache", "content-security-policy": POLICY };
      if (call.headers["if-none-match"]?.includes(etag)) return empty(304, headers);
      return {
        status: 200,
        headers: { ...headers, "content-type": `${type}; charset=utf-8` },
        body,
      };
    },
  };
}

async function load(file: string) {
  const body = await readFile(new URL(`assets/${file}`, import.meta.url));
  return { body, etag: `"${createHash("sha256").update(body).digest("base64url")}"` };
}
