// Times one codec on one kind of payload: nanoseconds to encode it, and to decode it.
import { deepStrictEqual } from "node:assert";
import { deserialize, serialize } from "node:v8";
import { Packr } from "msgpackr";
import { decodePayload, encodePayload } from "../../dist/protocol/payload/index.js";
import { input, median } from "../support/isolate.js";
import { samples } from "./samples.js";

const packr = new Packr({ useRecords: false });
const codecs = {
  slotyard: [(value) => encodePayload(value).bytes, decodePayload],
  msgpackr: [(value) => packr.pack(value), (bytes) => packr.unpack(bytes)],
  JSON: [(value) => Buffer.from(JSON.stringify(value)), (bytes) => JSON.parse(bytes.toString())],
  "node:v8": [serialize, deserialize],
};

const ROUND_MS = 15;
const ROUNDS = 7;

function nanosecondsEach(operation, inputs) {
  const results = new Array(inputs.length);
  const round = () => {
    const start = performance.now();
    let count = 0;
    do {
      for (let i = 0; i < inputs.length; i++) results[i] = operation(inputs[i]);
      count += inputs.length;
    } while (performance.now() - start < ROUND_MS);
    return ((performance.now() - start) * 1e6) / count;
  };
  for (let i = 0; i < ROUNDS; i++) round();
  return { time: median(Array.from({ length: ROUNDS }, round)), results };
}

const [encode, decode] = codecs[input().codec];
const times = {};
for (const [name, make] of Object.entries(samples)) {
  const values = Array.from({ length: 64 }, (_, i) => make(i));
  const encoded = nanosecondsEach(encode, values);
  const received = encoded.results.map((bytes) => Buffer.from(bytes));
  const decoded = nanosecondsEach(decode, received);
  deepStrictEqual(decoded.results, values);
  times[name] = { encode: encoded.time, decode: decoded.time };
}
process.send(times);
