import { range } from "../support/jobs.js";
import { add, f64, frame, join, partitionOf, payload, registration, request } from "./wire.js";
import { awaiting, result, run, strings, u32 } from "./wire.js";

export const QUEUE = "fuzzed";
export const STATES = ["delayed", "waiting", "running", "completed", "failed"];
const METHODS =
  `get data cancel retry remove setPriority page counts info pause configure lane clear
  queues workers events locate stay send upload download work work work work slots drain leave`.split(
    /\s+/,
  );
const ODD_VALUES = [
  ...[-1, 0, 0.5, NaN, Infinity, -Infinity, 2 ** 53, 1e308, 5e-324],
  ...[null, undefined, true, "", "__proto__", "\0", [], [[]], {}, { length: 1e9 }, Buffer.of(1)],
];
const TIMES = [0, 1, 5, 50];

/** Makes frames for a raw peer that are well formed, and whose values are mostly plausible. */
export class FrameFuzzer {
  #random;
  #peer;
  #lastRequest = 0;

  constructor(random, peer) {
    this.#random = random;
    this.#peer = peer;
  }

  next() {
    const pick = (...choices) => this.#random.pick(choices);
    const streams = this.#streams();
    return pick(
      () => this.#request(),
      () => this.#request(),
      () => this.#request(),
      () => run(this.#newRequest(), QUEUE, this.#job(), pick(0, 3)),
      () =>
        add(
          this.#newRequest(),
          QUEUE,
          range(pick(0, 1, 1, 3)).map(() => this.#job()),
        ),
      () => awaiting(this.#newRequest(), QUEUE, this.#id()),
      () => result(this.#token(), "out", { ending: pick(0, 1, 2), streams }),
      () => frame("Progress", u32(this.#token()), f64(pick(0, 0.5, NaN))),
      () => frame("Feed", u32(this.#oldRequest()), Buffer.alloc(pick(0, 0, 10))),
      () =>
        pick(
          frame("Cancel", u32(this.#oldRequest())),
          frame("Drop", strings(streams)),
          frame("Goodbye"),
        ),
    )();
  }

  /** The same, with a few bytes changed, added or left out. */
  mangled() {
    const random = this.#random;
    const bytes = this.next();
    const at = random.below(bytes.length);
    const inserted = random.pick([
      [],
      [0],
      [255, 255],
      [bytes[at] ^ (1 << random.below(8))],
      random.bytes(4),
    ]);
    const removed = random.oneIn(4) ? random.below(8) : inserted.length;
    return join(bytes.subarray(0, at), Buffer.from(inserted), bytes.subarray(at + removed));
  }

  #request() {
    const random = this.#random;
    const method = random.pick(METHODS);
    const limits = () =>
      this.#some({
        concurrency: [1, Infinity],
        interval: TIMES,
        rate: [null, { limit: 5, per: 5 }],
      });
    const held = this.#received("Start")
      .slice(-2)
      .map(({ token, serial, id, attempt }) => this.#corrupt({ token, serial, id, attempt }));
    const args = {
      ...registration(QUEUE, {
        held,
        concurrency: random.pick([1, 4, Infinity]),
        holdSlotOnAbort: random.oneIn(2),
      }),
      ...this.#some({ reserve: [{ 1: 1 }], strictReserve: [true], lane: ["raw"], state: STATES }),
      ...{ partition: partitionOf(QUEUE), priority: random.below(3), offset: random.below(20) },
      ...{ paused: random.oneIn(4), stored: random.oneIn(2), states: [random.pick(STATES)] },
      limits: limits(),
      id: { download: this.#streams()[0], send: "a-message" }[method] ?? this.#id(),
      settings: {
        ...limits(),
        ...this.#some({ maxWorkerLosses: [1, 3], maxCompleted: [0, 2], maxCompletedAge: TIMES }),
      },
    };
    const id = this.#newRequest();
    const bytes = request(
      id,
      method,
      { ...this.#corrupt(args), queue: QUEUE },
      payload("attached"),
    );
    return method === "upload" && random.oneIn(2) ? join(bytes, frame("Feed", u32(id))) : bytes;
  }

  #job() {
    const options = this.#some({
      ...{
        delay: TIMES,
        timeout: TIMES,
        waitTimeout: TIMES,
        runTimeout: TIMES,
        stallTimeout: TIMES,
      },
      ...{ retries: [1, 3], backoff: [1, { delay: 1, factor: 2, jitter: 1 }], key: ["k", "l"] },
      ...{ lanes: [["raw"], ["raw", "raw"], []], removeOnComplete: [true] },
    });
    const priority = this.#random.pick([0, 0, 1, -0.5, Infinity, -Infinity]);
    return { id: this.#id(), priority, options, streams: this.#streams(), data: "in" };
  }

  #some(choices) {
    const chosen = Object.entries(choices).filter(() => this.#random.oneIn(5));
    return this.#corrupt(
      Object.fromEntries(chosen.map(([name, values]) => [name, this.#random.pick(values)])),
    );
  }

  #corrupt(object) {
    const names = Object.keys(object);
    if (names.length === 0 || !this.#random.oneIn(4)) return object;
    return { ...object, [this.#random.pick(names)]: this.#random.pick(ODD_VALUES) };
  }

  #received(type) {
    return this.#peer.frames.all.filter((each) => each.type === type);
  }

  #streams() {
    const known = this.#received("Reply").flatMap(({ streams }) => streams);
    return known.length > 0 && this.#random.oneIn(2) ? [this.#random.pick(known)] : [];
  }

  #id = () => `job-${this.#random.below(12)}`;
  #token = () => this.#random.pick(this.#received("Start").slice(-3))?.token ?? 1;
  #oldRequest = () => Math.max(0, this.#lastRequest - this.#random.below(5));
  #newRequest = () => (this.#random.oneIn(100) ? this.#oldRequest() : ++this.#lastRequest);
}
