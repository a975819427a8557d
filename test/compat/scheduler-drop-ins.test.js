// How the drop-ins that are built on Scheduler load: by require, by import, and in a browser.
import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { bundle, launchBrowser } from "../support/browser.js";
import { describeWith } from "../support/programs.js";

const root = new URL("../..", import.meta.url);

/** What a CommonJS program prints. It must exit by itself, with nothing on stderr. */
async function output(source) {
  const args = ["--input-type=commonjs", "--eval", source];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { cwd: root });
  expect(stderr).toBe("");
  return stdout.trim();
}

describe("require", () => {
  it.each([
    ["zeroq", "DataQueue,QueueTask,TasksQueue"],
    ["async-priority-queue", "AsyncPriorityQueue,AsyncTask"],
    ["xtia-async-queue", "AsyncQueue"],
  ])("of %s gives %s", async (name, keys) => {
    const source = `console.log(Object.keys(require("slotyard/compat/${name}")).join())`;
    expect(await output(source)).toBe(keys);
  });

  it("gives the classes of superqueue and priority-async-queue themselves", async () => {
    const source = `
      const PAQ = require("slotyard/compat/priority-async-queue");
      const SuperQueue = require("slotyard/compat/superqueue");
      new PAQ().addTask(() => SuperQueue().push(console.log, PAQ.default === PAQ));`;
    expect(await output(source)).toBe("true");
  });
});

it("lets a program ignore the promises of cleared tasks", async () => {
  const source = `
    const { AsyncQueue } = require("slotyard/compat/xtia-async-queue");
    const { AsyncPriorityQueue, AsyncTask } = require("slotyard/compat/async-priority-queue");
    const first = new AsyncQueue({ paused: true });
    first.createFunc(console.log)("ran");
    first.clear();
    const second = new AsyncPriorityQueue();
    second.enqueue(new AsyncTask({ callback: () => console.log("ran") }));
    second.clear("mid");
    setImmediate(() => console.log("alive"));`;
  expect(await output(source)).toBe("alive");
});

describeWith(["chromium"], "in a browser", () => {
  let browser;
  beforeAll(async () => void (browser = await launchBrowser()));
  afterAll(() => browser.close());

  async function runWith(script, program) {
    const page = await browser.newPage();
    await page.addScriptTag(script);
    return page.evaluate(program);
  }

  it("a script tag defines PAQ", async () => {
    const path = fileURLToPath(new URL("dist/paq.min.js", root));
    const order = await runWith({ path }, async () => {
      const order = [];
      const paq = new globalThis.PAQ();
      for (const priority of ["normal", "low", "urgent"]) {
        paq.addTask({ priority, delay: 1 }, () => order.push(priority));
      }
      await new Promise((resolve) => paq.addTask({ priority: "low" }, resolve));
      return order;
    });
    expect(order).toEqual(["normal", "urgent", "low"]);
  });

  it("async-priority-queue runs from a bundle", async () => {
    const source = 'export * from "slotyard/compat/async-priority-queue";';
    const content = await bundle(source, { globalName: "dropIn" });
    const places = await runWith({ content }, () => {
      const { AsyncPriorityQueue, AsyncTask } = globalThis.dropIn;
      const queue = new AsyncPriorityQueue({ processingFrequency: 1 });
      let started = 0;
      const tasks = ["low", "high", "mid"].map(
        (priority) => new AsyncTask({ priority, callback: async () => ++started }),
      );
      for (const task of tasks) queue.enqueue(task);
      queue.start();
      return Promise.all(tasks.map((task) => task.promise));
    });
    expect(places).toEqual([3, 1, 2]);
  });
});
