// A process that uses a store as its parent tells it to. See `startChild` in support.js.
import { Spool, claimStore, createStore } from "../../dist/store/index.js";

let partition;
const spool = new Spool();

async function* megabytes(count) {
  for (let i = 0; i < count * 16; i++) yield Buffer.alloc(1 << 16, i);
}

const actions = {
  claim: (option) => claimStore(option).then(() => "claimed"),

  async open(option, index) {
    const store = await createStore(option);
    await store.open();
    const events = { gained() {}, yielding() {}, lost() {}, warning() {} };
    await store.share?.({ manager: "child", url: "tcp://child", process: 0, processes: 1 }, events);
    partition = await store.openPartition(index);
    for await (const batch of partition.load()) void batch;
  },

  write: (key, text) => partition.write([[key, Buffer.from(text)]]),
  writeStream: (id, size) => partition.writeStream(id, megabytes(size)),
  listStreams: () => partition.listStreams(),

  async readStream(id) {
    let bytes = 0;
    for await (const chunk of partition.readStream(id)) bytes += chunk.length;
    return { bytes, peakMegabytes: process.resourceUsage().maxRSS / 1000 };
  },

  spool: (id) => spool.writeStream(id, megabytes(1)),
};

// Past the limit on a file's size, a write should fail rather than kill the process.
process.on("SIGXFSZ", () => {});
process.on("disconnect", () => process.exit());
process.on("message", async ([action, ...args]) => {
  try {
    process.send({ value: await actions[action](...args) });
  } catch ({ code, message }) {
    process.send({ error: { code, message } });
  }
});
