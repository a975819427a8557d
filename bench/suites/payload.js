// The payload codec beside the usual ways to turn a value into bytes.
import { samples } from "../payload/samples.js";
import { isolate } from "../support/isolate.js";

const measure = new URL("../payload/measure.js", import.meta.url);

export default async function (report) {
  await report.part("codecs", async () => {
    const times = [];
    for (const codec of ["slotyard", "msgpackr", "JSON", "node:v8"]) {
      times.push([codec, await isolate(measure, { codec })]);
    }
    for (const step of ["encode", "decode"]) {
      const rows = Object.keys(samples).map((payload) => ({
        payload,
        ...Object.fromEntries(times.map(([codec, time]) => [codec, time[payload][step]])),
      }));
      report.table(`Nanoseconds to ${step} a payload`, rows);
    }
  });
}
