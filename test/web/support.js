import { once } from "node:events";
import * as http from "node:http";
import * as https from "node:https";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { launchBrowser } from "../support/browser.js";
import { openClient, startManager } from "../support/jobs.js";
import { closing } from "../support/resources.js";

/** Returns the manager's URL with another scheme. */
export const urlOf = (manager, scheme) => manager.url.replace(/^\w+/, scheme);

/**
 * Sends one HTTP request, without normalising its path. A body that is not a string or bytes is
 * sent as JSON. Resolves with `{ status, headers, body }`.
 */
export async function send(base, method, path, body, options = {}) {
  const { request } = base.startsWith("https") ? https : http;
  const sent = request(base, { method, path, agent: false, ...options });
  // A refused upload may still be in progress when its test closes the manager.
  sent.on("error", () => {});
  sent.end(typeof body === "string" || body instanceof Uint8Array ? body : JSON.stringify(body));
  const [response] = await once(sent, "response");
  const { statusCode: status, headers } = response;
  const received = await text(response);
  const isJson = received && headers["content-type"]?.startsWith("application/json");
  return { status, headers, body: isJson ? JSON.parse(received) : received };
}

/** Starts a manager. Resolves with it, a client, and `api(method, path, body, options)`. */
export async function startApi(options) {
  const manager = await startManager(options);
  const base = urlOf(manager, "http");
  const api = (...request) => send(base, ...request);
  return { manager, base, api, client: openClient({ manager }) };
}

/** Returns an object that matches an error response. */
export const refusal = (status, code, message) => ({
  status,
  body: { error: { code, ...(message && { message }) } },
});

/** Opens a raw socket. Once it closes, `socket.all` resolves with everything that it received. */
export function openSocket(base) {
  const { hostname: host, port } = new URL(base);
  const socket = connect({ host, port }).setEncoding("latin1");
  onTestFinished(() => void socket.destroy());
  let received = "";
  socket.on("data", (chunk) => (received += chunk)).on("error", () => {});
  socket.all = new Promise((resolve) => socket.on("close", () => resolve(received)));
  return socket;
}

/**
 * Starts one Chromium for a whole `describe`. Returns a function that opens a page, which is closed
 * when the test ends.
 */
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

/** Finds the element of a page that has this ARIA role and exactly this name. */
export const role = (page, kind, name) => page.getByRole(kind, { name, exact: true });

/** Serves an empty page that runs `script`, and resolves with the new server's origin. */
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

/** Stands in for a client in a scrape of the metrics, with made-up queues. */
export const clientWith = (queues) => ({
  queues: async () => queues,
  diagnostics: async () => ({ queues: [], processes: [] }),
});

/** Presses Tab until `target` has the focus, and then `key`. */
export async function activate(page, target, key = "Enter") {
  await target.waitFor();
  for (let presses = 0; !(await target.evaluate((it) => it.matches(":focus"))); presses++) {
    expect(presses).toBeLessThan(50);
    await page.keyboard.press("Tab");
  }
  await page.keyboard.press(key);
}
