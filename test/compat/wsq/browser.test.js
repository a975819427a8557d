import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { expect, it } from "vitest";
import { bundle, launchBrowser } from "../../support/browser.js";
import { describeWith } from "../../support/programs.js";
import { closing } from "../../support/resources.js";
import { call, setUp } from "./support.js";

/** A page on which `Client` is defined. */
async function openPage() {
  const site = closing(createServer((_request, response) => response.end("a page")));
  await once(site.listen(0, "127.0.0.1"), "listening");
  const page = await closing(await launchBrowser()).newPage();
  await page.goto(`http://127.0.0.1:${site.address().port}`);
  const content = await bundle(`globalThis.Client = require("slotyard/compat/wsq/client");`);
  await page.addScriptTag({ content });
  return page;
}

describeWith(["chromium"], "the wsq client in a browser", () => {
  it("adds a task with a file, processes it and follows it", async () => {
    const { server, queue } = await setUp();
    const page = await openPage();

    const log = await page.evaluate(async (url) => {
      const [client, log] = [new globalThis.Client(url), []];
      const queue = client.queue("q");
      queue.process(async (task, done) => {
        log.push(await new Response(task.data.file).text());
        task.updateProgress(0.25);
        done();
      });
      await new Promise((resolve) => queue.once("worker added", resolve));
      client.getEventStream().once("data", ({ event }) => log.push(event));
      const task = queue.add({ file: new Blob(["from a page"]) });
      task.on("progress", (_task, fraction) => log.push(fraction));
      await new Promise((resolve) => task.on("completed", resolve));
      return log;
    }, server.url);

    expect(log).toEqual(["task added", "from a page", 0.25]);
    const [task] = await call(queue, "completed");
    expect(await text((await call(task, "getData")).file)).toBe("from a page");
  });

  it("fails a worker's stream when the server goes away", async () => {
    const { server } = await setUp();
    const page = await openPage();
    await page.exposeFunction("closeServer", () => call(server, "close"));
    const outcome = await page.evaluate(async (url) => {
      const queue = new globalThis.Client(url).queue("q");
      queue.add({ file: new File([new Uint8Array(8_000_000)], "large.bin") });
      const { file } = (await new Promise((resolve) => queue.process(resolve))).data;
      const reader = file.getReader();
      await reader.read();
      await globalThis.closeServer();
      return [file.name, await reader.closed.catch((error) => error.message)];
    }, server.url);
    expect(outcome).toEqual(["large.bin", "Lost connection."]);
  });
});
