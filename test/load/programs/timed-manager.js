// A manager that answers each message from its parent with the longest pause of its event loop since
// the last one, and with how much of that the garbage collector took.
import { once } from "node:events";
import { PerformanceObserver } from "node:perf_hooks";
import { Manager } from "slotyard";

process.on("disconnect", () => process.exit());
const [options] = await once(process, "message");

let collections = [];
new PerformanceObserver((list) => collections.push(...list.getEntries())).observe({ type: "gc" });

let pauses = [];
let lastTick = performance.now();
setInterval(() => {
  const now = performance.now();
  if (now - lastTick > 3) pauses.push({ from: lastTick, length: now - lastTick });
  lastTick = now;
}, 1);

function takePauses() {
  const collecting = ({ from, length }) =>
    collections
      .filter(({ startTime }) => startTime >= from && startTime < from + length)
      .reduce((sum, { duration }) => sum + duration, 0);
  const longest = pauses.reduce((most, { length }) => Math.max(most, length), 0);
  const own = pauses.reduce((most, pause) => Math.max(most, pause.length - collecting(pause)), 0);
  [pauses, collections, lastTick] = [[], [], performance.now()];
  return { longest, own };
}

const manager = new Manager({ port: 0, ...options });
manager.on("warning", (warning) => process.send({ warning }));
await manager.start();

process.on("message", ({ stepClock = 0 }) => {
  const { now } = Date;
  if (stepClock !== 0) Date.now = () => now() + stepClock;
  // The timer reports a pause that has only just ended.
  setTimeout(() => process.send(takePauses()), 5);
});
process.send({ url: manager.url });
