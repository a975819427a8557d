// One measurement of a bare store, or of the library under it, in a process of its own.
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { ClassicLevel } from "classic-level";
import { Redis } from "ioredis";
import { claimStore, createStore } from "../../dist/store/index.js";
import { input } from "../support/isolate.js";

const { task, contender, option, records, batch } = input();
const RECORD_BYTES = 150;
const noise = randomBytes(1 << 20);
const keyOf = (i) => `job:${i.toString(36).padStart(12, "0")}`;

function valueOf(i) {
  const start = (i * RECORD_BYTES) % (noise.length - RECORD_BYTES);
  return noise.subarray(start, start + RECORD_BYTES);
}

const contenders = {
  async slotyard() {
    await claimStore(option);
    const store = await createStore(option);
    await store.open();
    const events = { gained() {}, async yielding() {}, lost() {}, warning: console.warn };
    await store.share?.({ manager: "bench", url: "", process: 0, processes: 1 }, events);
    return store.openPartition(0);
  },

  async "classic-level"() {
    const level = new ClassicLevel(join(option, "bare"), { valueEncoding: "view" });
    await level.open();
    return {
      write(changes) {
        const chained = level.batch();
        for (const [key, value] of changes) chained.put(key, value);
        return chained.write({ sync: true });
      },
      async *load() {
        const iterator = level.iterator({ highWaterMarkBytes: 1 << 20 });
        for (let page; (page = await iterator.nextv(4096)).length > 0;) yield page;
      },
    };
  },

  ioredis() {
    const redis = new Redis(option);
    return {
      write: (changes) => redis.hset("bare", changes.flat()),
      async *load() {
        for await (const page of redis.hscanBufferStream("bare", { count: 4096 })) {
          yield Array.from({ length: page.length / 2 }, (_, i) => [
            `${page[2 * i]}`,
            page[2 * i + 1],
          ]);
        }
      },
    };
  },
};

let began = performance.now();
const partition = await contenders[contender]();
let loaded = 0;
for await (const page of partition.load()) for (const [, value] of page) loaded += value.length;
if (task === "write") {
  began = performance.now();
  for (let done = 0; done < records; done += batch) {
    await partition.write(
      Array.from({ length: batch }, (_, i) => [keyOf(done + i), valueOf(done + i)]),
    );
  }
} else if (loaded !== records * RECORD_BYTES) {
  throw new Error(`${contender} loaded ${loaded / RECORD_BYTES} records of ${records}`);
}
process.send({
  seconds: (performance.now() - began) / 1000,
  megabytes: process.memoryUsage.rss() / 1e6,
});
