import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, it } from "vitest";

it("prints no warning for a program that keeps fields of its own in its options", async () => {
  const source = `
    const load = (name) => require("slotyard/compat/" + name);
    const own = { mine: 1 };
    const ran = (name) => () => console.log(name);

    load("task-queue").PriorityQueue({ capacity: 1, ...own }).enqueue(() => {}, own);
    new (load("priority-async-queue"))().addTask(own, ran("paq"));
    new (load("xtia-async-queue").AsyncQueue)(own).enqueueFunc(ran("xtia"));
    const { AsyncPriorityQueue, AsyncTask } = load("async-priority-queue");
    const ticking = new AsyncPriorityQueue(own);
    ticking.enqueue(new AsyncTask({ callback: ran("apq"), ...own }));
    ticking.processQueue();
    const flagged = load("superqueue")(own);
    flagged.addFlag({ name: "flag", ...own });
    flagged.push({ flags: ["flag"], ...own }, ran("superqueue"));

    const wsq = load("wsq");
    const server = new wsq.Server({ socketOptions: { port: 0, ...own }, dbOptions: own, ...own });
    server.on("ready", () => {
      const client = new wsq.Client("ws://127.0.0.1:" + server.address().port, own);
      client.queue("q").process((task, done) => done());
      client.queue("q").add(1, own).on("completed", () => {
        client.queue("q").all(() => client.close(() => server.close(ran("wsq"))));
      });
    });

    const { Client, Manager, Worker } = load("proletariat");
    const manager = new Manager({ port: 0, ...own });
    manager.start(() => {
      const options = { port: manager.port, ...own };
      const [worker, client] = [new Worker(options), new Client(options)];
      worker.on("work", (work, handler) => handler()).start();
      client.systemMessage("hello", own, () => client.work(1, own, async () => {
        for (const each of [client, worker, manager]) await each.stop();
        console.log("proletariat");
      }));
    });`;
  const args = ["--input-type=commonjs", "--eval", source];
  const output = await promisify(execFile)(process.execPath, args, { cwd: import.meta.dirname });
  expect(output.stderr).toBe("");
  const names = output.stdout.trim().split("\n").sort();
  expect(names).toEqual(["apq", "paq", "proletariat", "superqueue", "wsq", "xtia"]);
});
