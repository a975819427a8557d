import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { Client } from "slotyard";

/** What an outage may do to a call. Any other error is a violation. */
export const OUTAGE = ["ERR_UNREACHABLE", "ERR_STORE"];
export const ENDED = ["completed", "failed"];

/**
 * One kind of work in a trial. A load uses some features as a client would, remembers what it is told,
 * and at the end checks that the store and the workers' log agree with that.
 *
 * A subclass has `queues`, `tally`, `producers()` and `audit()`.
 */
export class Load {
  /** Each promise that was broken, in words. */
  violations = [];
  isStopping = false;
  #clients = [];
  #producing;

  /** `trial` has the managers' `url`, the `log` of the workers, `clocks` and `random`. */
  constructor(trial) {
    this.trial = trial;
    this.random = trial.random.fork();
    this.client = this.connect();
  }

  connect() {
    return this.#clients[this.#clients.push(new Client({ url: this.trial.url })) - 1];
  }

  async start() {
    await this.prepare?.();
    const producers = this.producers().map(async (produce) => {
      const random = this.random.fork();
      try {
        while (!this.isStopping) await produce(random);
      } catch (error) {
        if (error.code !== "ERR_CLOSED") this.blame("a producer", `ended with ${error.stack}`);
      }
    });
    this.#producing = Promise.all(producers);
  }

  /** Adds no more work, and resolves once each call that is under way has been answered. */
  async stop() {
    this.isStopping = true;
    await this.#producing;
  }

  async close() {
    this.isStopping = true;
    await Promise.all(this.#clients.map((client) => client.close({ timeout: 0 })));
  }

  /** Resolves with the stored jobs of the load's queues, by id. */
  async storedJobs() {
    const found = new Map();
    for (const name of this.queues) {
      for await (const job of this.client.queue(name).list()) found.set(job.id, job);
    }
    return found;
  }

  /** Returns the lines that the handlers of one kind have logged, in order. */
  logOf(kind) {
    const lines = readFileSync(`${this.trial.log}-${kind}`, { encoding: "utf8", flag: "a+" });
    return lines
      .split("\n")
      .filter(Boolean)
      .map((line) => JSON.parse(line));
  }

  blame(subject, what) {
    this.violations.push(`${subject} ${what}`);
  }
}

/** Repeats a call that is safe to repeat until no outage is in its way. */
export async function untilAnswered(call) {
  for (; ; await sleep(50)) {
    try {
      return await call();
    } catch (error) {
      if (!OUTAGE.includes(error.code)) throw error;
    }
  }
}
