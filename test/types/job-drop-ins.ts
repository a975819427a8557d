import { createServer } from "node:http";
import type { Readable } from "node:stream";
import { ClassicLevel } from "classic-level";
import { Client, Manager, Worker } from "slotyard/compat/proletariat";
import * as wsq from "slotyard/compat/wsq";
import WsqClient from "slotyard/compat/wsq/client";
import WsqServer from "slotyard/compat/wsq/server";

const manager = new Manager({ port: 0, SACRED_GUARANTEES: true, AVAIL_THRESHOLD: 50 });
manager.on("sysmsg", ({ from }) => from.length).on("finish", ({ id }) => id.length);
manager.workSelectWorker = function (_work, workers, total) {
  return total > 1 && this.workers[Object.keys(workers)[0]];
};

const worker = new Worker<string, number>({ slots: 10, prioritySlots: { 1: 3 } });
worker.on("work", (work, handler) => handler(null, work.args.length));
// @ts-expect-error the result is a number
worker.on("work", (work, handler) => handler(null, work.args));
worker.systemMessage({ do: "something" }, {}, () => undefined);

const client = new Client<string, number>("127.0.0.1");
client.work("one", (_err, data) => data.toFixed());
client.work(["one"], { priority: 1 }, (_err, results) => results[0].data.toFixed());
client.workIndividual(["one"], {}, (_err, data, { original }) => original.repeat(data));
// @ts-expect-error a job is a string
client.work(1);

new WsqServer({ socketOptions: { server: createServer() }, dbOptions: { db: ClassicLevel } });
new wsq.Server({ socketOptions: { port: 0 } }).on("task failed", ({ error }) => error?.length);
// @ts-expect-error it has to listen somewhere
new WsqServer({});

const queue = new WsqClient("ws://localhost:4242").queue<{ video: Readable }>("ffmpeg");
queue.process((task, callback) => task.data.video.on("end", callback));
queue.on("worker started", (who, task) => who.id + task.state);
queue.failed((_error, tasks) => tasks?.[0].on("progress", (_task, done) => done.toFixed()).retry());
// @ts-expect-error the data needs a video
queue.add({}, { retries: -1 });
