// node test/load/limits.js [name ...]
// Each limit at its default, under a cap on memory: what a tenth of it and all of it cost the manager,
// and how soon far too much is refused.
import { once } from "node:events";
import { Client, Worker } from "slotyard";
import { DIRECT, ManagerProcess } from "../faults/processes.js";
import { RawPeer, hello, preamble, request, u32 } from "../protocol/wire.js";
import { range, until } from "../support/jobs.js";
import { FEATURE_LIMITS } from "./feature-limits.js";
import { borrowing, check, inSteps, messageOf, timed } from "./program.js";
import { MEGABYTE, capMemory, cpuTimeOf, peakMemoryOf } from "./usage.js";

const MEBIBYTE = 2 ** 20;
const queue = "limited";
/** A raw peer only answers heartbeats, and one that does not read cannot. */
const PATIENT = { livenessTimeout: 600_000, helloTimeout: 600_000 };
const mebibyte = Buffer.alloc(MEBIBYTE - 6);
const nest = (depth) => range(depth).reduce((inner) => [inner], 0);

const connect = ({ dial }) => dial().send(preamble(queue), hello());
const silence = ({ dial }, count) =>
  inSteps(count, 500, (some) => Promise.all(some.map(() => once(dial().socket, "connect"))));

/** Asks for `count` answers of a mebibyte, and reads none until the manager has dealt with all. */
async function readLate(context, count) {
  const { id } = await context.jobs.add(mebibyte);
  const peer = connect(context);
  peer.socket.pause();
  peer.send(range(count).map((at) => request(at, "data", { queue, id })));
  peer.send(request(count, "configure", { queue, settings: { interval: count } }));
  await until(async () => (await context.jobs.info()).settings.interval === count);
  return peer;
}

/** `fill` uses that much of the limit. `exceed` then asks for far more, and gives the refusal. */
const LIMITS = {
  maxPayloadBytes: {
    size: 16 * MEBIBYTE - 6,
    cap: 500,
    async fill({ jobs, echo }, size) {
      await echo();
      await inSteps(10, 1, () => jobs.run(Buffer.alloc(size)));
    },
    exceed: async (context) => (await connect(context).send(u32(4e9)).goodbyeFault()).message,
  },
  depth: {
    size: 500,
    cap: 200,
    async fill({ jobs, echo }, depth) {
      await echo();
      await jobs.run(range(1000).map(() => nest(depth - 1)));
    },
    exceed: ({ jobs }) => messageOf(jobs.run(nest(100_000))),
  },
  maxWaiting: {
    size: 2_000_000,
    cap: 1500,
    fill: ({ jobs }, count) => inSteps(count, 5000, (some) => jobs.addAll(some)),
    exceed: ({ jobs }) => messageOf(jobs.addAll(range(10_000))),
  },
  maxWaitingBytes: {
    size: 1024,
    cap: 1500,
    fill: ({ jobs }, count) => inSteps(count, 8, (some) => jobs.addAll(some.map(() => mebibyte))),
    exceed: ({ jobs }) => messageOf(jobs.addAll(range(10).map(() => mebibyte))),
  },
  maxConnections: {
    size: 9999,
    cap: 500,
    fill: (context, count) =>
      inSteps(count, 500, (some) => Promise.all(some.map(() => connect(context).next("Welcome")))),
    exceed: async (context) =>
      (await Promise.all(range(100).map(() => connect(context).goodbyeFault())))[99].message,
  },
  silentConnections: {
    size: 10_000,
    cap: 500,
    fill: silence,
    async exceed(context) {
      await silence(context, 1000);
      await connect(context).next("Welcome");
      return (await context.peers[0].goodbyeFault()).message;
    },
  },
  maxUnsentBytes: {
    size: 127,
    cap: 600,
    fill: readLate,
    async exceed(context) {
      const peer = await readLate(context, 10_000);
      peer.socket.resume();
      return (await peer.next("Reply", ({ status }) => status === "refused")).value.message;
    },
  },
  ...FEATURE_LIMITS,
};

function attempt({ size, cap = 4000, prepare, fill, exceed, usesOtherProcess }, share) {
  return borrowing(async (folder, closing) => {
    const manager = await closing(new ManagerProcess(folder, PATIENT)).start(DIRECT);
    const { ownUrl: url, child } = manager;
    capMemory(child.pid, cap * MEGABYTE);
    const peers = [];
    const client = closing(new Client({ url }));
    const work = (name, handler, concurrency) =>
      closing(new Worker(name, handler, { url, concurrency })).start();
    const context = {
      ...{ folder, closing, url, peers, client, work },
      jobs: client.queue(queue),
      dial: () => peers[peers.push(closing(new RawPeer(url))) - 1],
      echo: (concurrency) => work(queue, ({ data }) => data, concurrency),
    };
    await context.jobs.counts();
    await prepare?.(context);
    const usage = () => ({
      memory: peakMemoryOf(child.pid) / MEGABYTE,
      cpu: usesOtherProcess ? performance.now() : cpuTimeOf(child.pid) + cpuTimeOf(process.pid),
    });
    const before = usage();
    await fill(context, Math.floor(size * share));
    const after = usage();
    const cost = { memory: after.memory - before.memory, cpu: after.cpu - before.cpu };
    if (share < 1) return cost;
    const took = await timed(async () => (cost.refusal = await exceed(context)));
    await context.jobs.counts();
    return { ...cost, took };
  });
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(LIMITS);
for (const name of names) {
  const [tenth, whole] = [await attempt(LIMITS[name], 0.1), await attempt(LIMITS[name], 1)];
  const figures = (what) => `${tenth[what].toFixed(0)} and ${whole[what].toFixed(0)}`;
  const unit = LIMITS[name].usesOtherProcess ? "ms" : "ms of CPU (both ends)";
  const claim = `${name}: a tenth and all cost ${figures("cpu")} ${unit}, ${figures("memory")} MB (manager)`;
  check(whole.cpu < 20 * tenth.cpu, claim);
  check(
    /max|limit|at most|500|no hello/.test(whole.refusal),
    `  refused in ${whole.took.toFixed(0)} ms: ${whole.refusal.slice(-100)}`,
  );
}
