import { expect, it } from "vitest";
import { bundle, launchBrowser } from "../support/browser.js";
import { describeWith } from "../support/programs.js";
import { closing } from "../support/resources.js";

describeWith(["chromium"], "in a browser", () => {
  it("runs from a plain bundle, on the portable backend and with no warning", async () => {
    const page = await closing(await launchBrowser()).newPage();
    const logged = [];
    page.on("console", (message) => logged.push(message.text()));
    const content = await bundle(`
      import { PriorityQueue } from "slotyard/queue";
      globalThis.PriorityQueue = PriorityQueue;
    `);
    await page.addScriptTag({ content });

    const result = await page.evaluate(() => {
      const queue = new globalThis.PriorityQueue();
      const items = Array.from({ length: 50_000 }, (_, id) => ({
        id,
        rank: ((id * 7919) % 601) / 2,
      }));
      const handles = items.map((item) => queue.push(item, item.rank));
      handles.forEach((handle, id) => id % 3 === 0 && queue.remove(handle));
      const expected = items.filter(({ id }) => id % 3 !== 0).sort((a, b) => b.rank - a.rank);
      const inOrder = expected.every((item) => queue.pop() === item);
      try {
        return new globalThis.PriorityQueue({ backend: "native" });
      } catch ({ code }) {
        return { backend: queue.backend, inOrder, left: queue.size, code };
      }
    });

    expect(result).toEqual({ backend: "portable", inOrder: true, left: 0, code: "ERR_NO_ADDON" });
    expect(logged).toEqual([]);
  });
});
