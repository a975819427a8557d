import { AsyncPriorityQueue, AsyncTask } from "slotyard/compat/async-priority-queue";
import PAQ from "slotyard/compat/priority-async-queue";
import SuperQueue from "slotyard/compat/superqueue";
import { AsyncQueue } from "slotyard/compat/xtia-async-queue";
import { DataQueue, TasksQueue } from "slotyard/compat/zeroq";
import { expectTypeOf } from "vitest";

declare function download(url: string, retries?: number): Promise<Uint8Array>;

const tasks = new TasksQueue(1, true);
tasks.push(() => process.stdout.write("text", tasks.release));
const numbers = new DataQueue(1, (value: number) => value.toFixed());
// @ts-expect-error onData takes numbers
numbers.push("1");

const paq: PAQ = new PAQ(2).addTask((queue, { createTime }) => queue.sleep(createTime));
paq.addTask(
  { id: 1, priority: "urgent", context: { url: "a" }, completed: (_, size: number) => size },
  function () {
    return this.url.length;
  },
);
paq.on("completed", (options) => expectTypeOf(options.endTime).toEqualTypeOf<number>());
paq.emit("own", 1);
// @ts-expect-error no such priority
paq.addTask({ priority: "top" }, () => 1);

const ticking: AsyncPriorityQueue = AsyncPriorityQueue({ maxParallel: 2 });
const task = new AsyncTask({ priority: "high", callback: () => download("a") });
ticking.enqueue(task);
expectTypeOf(task.promise).toEqualTypeOf<Promise<Uint8Array>>();
// @ts-expect-error a task needs a callback
AsyncTask({ priority: "low" });

const queue = new AsyncQueue({ maxConcurrent: 3 });
const queued = queue.createFunc(download, (url) => url.length);
expectTypeOf(queued).parameters.toEqualTypeOf<Parameters<typeof download>>();
expectTypeOf(queued("a")).toEqualTypeOf<Promise<Uint8Array>>();
expectTypeOf(queue.createFunc(fetch, 2)("a")).toEqualTypeOf<Promise<Response>>();
expectTypeOf(queue.promise<string>((resolve) => resolve("a"))).toEqualTypeOf<Promise<string>>();

const flagged: SuperQueue = SuperQueue({ rate: 5 });
flagged.addFlag({ name: "private", concurrency: 1 });
flagged.on("complete", ({ error }) => expectTypeOf(error).toEqualTypeOf<boolean>());
expectTypeOf(flagged.push({ priority: 11 }, download, "a")).toEqualTypeOf<Promise<Uint8Array>>();
// @ts-expect-error download takes a string
new SuperQueue(5).push(download, 1);

SuperQueue().on("start", ({ flags }) => flags.map((flag) => flag.toUpperCase()));
new SuperQueue<symbol>().addFlag({ name: Symbol("private") });
