// Keeps `inFlight` jobs submitted, checks each result, and measures after a second of warming up.
import { setTimeout } from "node:timers/promises";
import { input, median } from "../support/isolate.js";

const { system, work, port } = input();
const { connect } = await import(`./systems/${system}.js`);
const submit = await connect(work, port);

const padding = "x".repeat(work.payloadBytes - 10);
let [submitted, done] = [0, 0];
let latencies = [];

async function keepOneInFlight() {
  for (;;) {
    const n = submitted++;
    const start = work.inFlight === 1 && performance.now();
    const result = await submit(n % work.queues, `${1e9 + n}${padding}`, n % work.priorities);
    if (result !== 1e9 + n + work.payloadBytes) throw new Error(`job ${n} gave ${result}`);
    if (start) latencies.push(performance.now() - start);
    done++;
  }
}

for (let i = 0; i < work.inFlight; i++) keepOneInFlight();
await setTimeout(1000);
[done, latencies] = [0, []];
const start = performance.now();
await setTimeout(1000 * work.seconds);
process.send({
  perSecond: (1000 * done) / (performance.now() - start),
  medianMicroseconds: 1000 * median(latencies),
});
