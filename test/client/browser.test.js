import { beforeAll, describe, expect, it } from "vitest";
import { bundle } from "../support/browser.js";
import { makeCertificate } from "../support/certificates.js";
import { openClient, startManager, startWorker, until } from "../support/jobs.js";
import { describeWith } from "../support/programs.js";
import { temporaryFolder } from "../support/resources.js";
import { serveSite, urlOf, useBrowser } from "../web/support.js";

// The following functions run inside a browser page.

/** Starts a worker that upper-cases a file. Each job pauses until the page calls `finish()`. */
async function startShouter(url) {
  const finished = new Promise((resolve) => (window.finish = resolve));
  const shout = async ({ data: { file }, progress }) => {
    const text = await new Response(file).text();
    progress(0.5);
    await finished;
    const loud = new Blob([text.toUpperCase()], { type: file.type });
    return { name: file.name, blob: loud, stream: loud.stream() };
  };
  await new window.slotyard.Worker("shout", shout, { url }).start();
}

/** Adds a job with a file, and resolves with the first progress that it reports. */
async function submitFile(url) {
  window.queue = new window.slotyard.Client({ url }).queue("shout");
  const file = new File(["größer ".repeat(200_000)], "a.txt", { type: "text/plain" });
  const job = await window.queue.add({ file });
  window.result = job.result();
  return new Promise((resolve) => job.on("progress", resolve));
}

async function readResult() {
  const { name, blob, stream } = await window.result;
  const isLoud = async (body) => (await new Response(body).text()) === "GRÖSSER ".repeat(200_000);
  return { name, type: blob.type, intact: [await isLoud(blob), await isLoud(stream)] };
}

const SHOUTED = { name: "a.txt", type: "text/plain", intact: [true, true] };

function tryToConnect(options) {
  return new window.slotyard.Client(options).connect().then(
    () => "connected",
    ({ code }) => code,
  );
}

describeWith(["chromium", "openssl"], "in a browser", () => {
  const open = useBrowser();
  let script;
  beforeAll(async () => {
    script = await bundle('export * from "slotyard/client";', { globalName: "slotyard" });
  });

  it("bundles without any Node or manager code", () => {
    const sources = Array.from(script.matchAll(/^ *\/\/ (\S+\.js)$/gm), ([, path]) => path);
    expect(sources).toContain("dist/client/client.js");
    expect(sources.filter((path) => !/^dist\/(base|client|model|protocol)\//.test(path))).toEqual(
      [],
    );
  });

  describe.each([1, 2])("with %i process(es)", (processes) => {
    it("one page runs another page's job on a file, across a restart of the manager", async () => {
      const site = await serveSite(script);
      const options = { processes, origins: [site], store: temporaryFolder() };
      const first = await startManager(options);
      const url = urlOf(first, "ws");
      const [worker, submitter] = await Promise.all([open(site), open(site)]);
      await worker.evaluate(startShouter, url);
      expect(await submitter.evaluate(submitFile, url)).toBe(0.5);

      await first.close();
      const manager = await startManager({ ...options, port: Number(new URL(url).port) });
      const client = openClient({ manager });
      await until(async () => (await client.workers()).length === 1);
      await worker.evaluate(() => window.finish());
      expect(await submitter.evaluate(readResult)).toEqual(SHOUTED);

      const again = await submitter.evaluate(async () => {
        const { stream } = await window.queue.run({ file: new Blob(["again"]).stream() });
        return new Response(stream).text();
      });
      expect(again).toBe("AGAIN");
    });
  });

  it("connects to the dashboard's address", async () => {
    const site = await serveSite(script);
    const url = `${urlOf(await startManager({ origins: [site] }), "http")}/#view=workers`;
    expect(await (await open(site)).evaluate(tryToConnect, { url })).toBe("connected");
  });

  it("exchanges values with a Node worker over wss:, and needs the token", async () => {
    const site = await serveSite(script);
    const manager = await startManager({
      processes: 2,
      origins: [site],
      token: "secret",
      tls: makeCertificate(),
    });
    await startWorker("echo", ({ data }) => data, { manager });
    const page = await open(site, { ignoreHTTPSErrors: true });
    const url = urlOf(manager, "wss");
    expect(await page.evaluate(tryToConnect, { url })).toBe("ERR_AUTH");

    const echoed = await page.evaluate(async (url) => {
      const queue = new window.slotyard.Client({ url, token: "secret" }).queue("echo");
      const [map, date, bytes] = await queue.run([
        new Map([[1n, "🙂"]]),
        new Date(5),
        Uint8Array.of(7),
      ]);
      return [map.get(1n), date.getTime(), bytes[0]];
    }, url);
    expect(echoed).toEqual(["🙂", 5, 7]);
  });

  it("gives the job of a page that is closed to another worker", async () => {
    const site = await serveSite(script);
    const manager = await startManager({ origins: [site] });
    const page = await open(site);
    await page.evaluate(startShouter, urlOf(manager, "ws"));
    const queue = openClient({ manager }).queue("shout");
    let running;
    await new Promise((onProgress) => (running = queue.run({ file: "a" }, { onProgress })));
    await startWorker("shout", () => "from Node", { manager });
    await page.close();
    expect(await running).toBe("from Node");
  });

  it("blocks every kind of request from an unlisted origin, and lets a listed one fetch", async () => {
    const [listed, stranger] = await Promise.all([serveSite(), serveSite(script)]);
    const manager = await startManager({ origins: [listed] });
    const jobs = `${urlOf(manager, "http")}/api/queues/q/jobs`;
    const post = (url) =>
      fetch(url, {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: "{}",
      }).then(
        ({ status }) => status,
        () => "blocked",
      );

    const page = await open(stranger);
    const options = { url: urlOf(manager, "ws"), connectTimeout: 300 };
    expect(await page.evaluate(tryToConnect, options)).toBe("ERR_UNREACHABLE");
    expect(await manager.warnings.next()).toContain(stranger);
    expect(await page.evaluate(post, jobs)).toBe("blocked");
    await page.evaluate(
      (url) => fetch(url, { method: "POST", mode: "no-cors", body: "{}" }).catch(() => {}),
      jobs,
    );
    const posted = page.waitForResponse((response) => response.request().isNavigationRequest());
    await page.evaluate((action) => {
      const form = Object.assign(document.createElement("form"), { method: "POST", action });
      document.body.appendChild(form).submit();
    }, jobs);
    expect((await posted).status()).toBe(403);
    expect(await openClient({ manager }).queues()).toEqual([]);

    expect(await (await open(listed)).evaluate(post, jobs)).toBe(201);
  });
});
