// Uses a manager, a worker and a client with the options in its argument, closes them, and should
// then exit by itself. It leaves a lot of work pending, to expose any timer or socket that leaks.
import { text } from "node:stream/consumers";
import { Client, Manager, Worker } from "slotyard";

const { scheme, ...options } = JSON.parse(process.argv[2]);
const HOUR = 3_600_000;

const manager = new Manager({ port: 0, ...options }).on("added", () => {});
await manager.start();
const reach = scheme ? { url: manager.url.replace("tcp", scheme) } : { manager };
const worker = new Worker("jobs", ({ data }) => data, reach);
await worker.start();
const client = new Client(reach).on("message", () => {});
const queue = client.queue("jobs");

await queue.configure({ rate: { limit: 2, per: HOUR } });
console.log(await text(await queue.run(new Blob(["done"]), { timeout: HOUR, runTimeout: HOUR })));
await (await queue.add(0, { removeOnComplete: true })).result();
(await queue.add(0, { delay: HOUR, timeout: HOUR })).on("completed", () => {});
queue.run(0, { waitTimeout: HOUR }).catch(() => {});
await client.events().ready;

for (const each of [client, worker, manager]) await each[Symbol.asyncDispose]();
