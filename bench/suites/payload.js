// The payload codec beside the usual ways to turn a value into bytes.
import { samples } from "../payload/samples.js";
import { isolate } from "../support/isolate.js";

const measure = new URL("../payload/measure.js", import.meta.url);
const CODECS = ["slotyard", "msgpackr", "JSON", "node:v8"];
const RUNS = 3;

export default async function (report) {
  await report.part("codecs", async () => {
    // The codecs take turns, so that a slow spell of the machine does not fall on one alone.
    const runs = Object.fromEntries(CODECS.map((codec) => [codec, []]));
    for (let i = 0; i < RUNS; i++) {
      for (const codec of CODECS) runs[codec].push(await isolate(measure, { codec }));
    }
    for (const step of ["encode", "decode"]) {
      const best = (codec, payload) => Math.min(...runs[codec].map((run) => run[payload][step]));
      const rows = Object.keys(samples).map((payload) => ({
        payload,
        ...Object.fromEntries(CODECS.map((codec) => [codec, best(codec, payload)])),
      }));
      report.table(`Nanoseconds to ${step} a payload, best of ${RUNS} runs`, rows);
    }
  });
}
