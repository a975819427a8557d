// Keeps `inFlight` jobs submitted, checks each result, and counts them for as long as it is asked to.
import { setTimeout } from "node:timers/promises";
import { input } from "../support/isolate.js";

const SETTLING = 50;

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
process.on("message", async (ms) => {
  // Results that piled up before the freeze must not count for this turn.
  await setTimeout(SETTLING);
  [done, latencies] = [0, []];
  const start = performance.now();
  await setTimeout(ms);
  process.send({ done, latencies, ms: performance.now() - start });
});
process.send("ready");
