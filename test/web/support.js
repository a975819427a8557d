import { once } from "node:events";
import * as http from "node:http";
import * as https from "node:https";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { launchBrowser } from "../support/browser.js";
import { openClient, startManager } from "../support/jobs.js";
import { closing } from "../support/resources.js";

/** The manager's URL with another scheme. */
export const urlOf = (manager, scheme) => manager.url.replace(/^\w+/, scheme);

/**
 * One HTTP request, with its path sent as it is. A body that is not a string or bytes goes as JSON.
 * Resolves with `{ status, headers, body }`.
 */
export async function send(base, method, path, body, options = {}) {
  const { request } = base.startsWith("https") ? https : http;
  const sent = request(base, { method, path, agent: false, ...options });
  // An upload that was refused may still be going when its test closes the manager.
  sent.on("error", () => {});
  sent.end(typeof body === "string" || body instanceof Uint8Array ? body : JSON.stringify(body));
  const [response] = await once(sent, "response");
  const { statusCode: status, headers } = response;
  const received = await text(response);
  const isJson = received && headers["content-type"]?.startsWith("application/json");
  return { status, headers, body: isJson ? JSON.parse(received) : received };
}

/** A manager, a client of it, and `api(method, path, body, options)`. */
export async function startApi(options) {
  const manager = await startManager(options);
  const base = urlOf(manager, "http");
  const api = (...request) => send(base, ...request);
  return { manager, base, api, client: openClient({ manager }) };
}

/** What an error's answer matches. */
export const refusal = (status, code, message) => ({
  status,
  body: { error: { code, ...(message && { message }) } },
});

/** A bare connection. Its `all` resolves with everything that came, once it has closed. */
export function openSocket(base) {
  const { hostname: host, port } = new URL(base);
  const socket = connect({ host, port }).setEncoding("latin1");
  onTestFinished(() => void socket.destroy());
  let received = "";
  socket.on("data", (chunk) => (received += chunk)).on("error", () => {});
  socket.all = new Promise((resolve) => socket.on("close", () => resolve(received)));
  return socket;
}

/** One Chromium for a whole `describe`. Returns what opens a page, which its test's end closes. */
export function useBrowser() {
  let browser;
  beforeAll(async () => void (browser = await launchBrowser()));
  afterAll(() => browser?.close());
  return async (url, options) => {
    const page = closing(await browser.newPage(options));
    await page.goto(url);
    return page;
  };
}

/** Serves an empty page with `script` in it, on an origin of its own, and resolves with that. */
export async function serveSite(script = "") {
  const server = http.createServer(({ url }, response) => {
    const isScript = url === "/script.js";
    response.setHeader("content-type", `text/${isScript ? "javascript" : "html"}; charset=utf-8`);
    response.end(isScript ? script : '<!doctype html><body><script src="/script.js"></script>');
  });
  onTestFinished(() => server.close().closeAllConnections());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return `http://127.0.0.1:${server.address().port}`;
}
