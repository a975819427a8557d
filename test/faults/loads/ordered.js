// Adds numbered jobs to ordered groups. The run whose result a job has must have ended before any run
// of the next job began. An earlier run that has lost its manager may go on, and its result is dropped.
import { setTimeout as sleep } from "node:timers/promises";
import { Load, untilAnswered } from "./load.js";

const GROUPS = ["north", "south", "east"];
const MOST_AHEAD = 20;

export class OrderedLoad extends Load {
  queues = ["ledger", "journal"];
  tally = { ordered: 0 };
  /** The acknowledged jobs of each group of each queue, in order. */
  #lines = [];

  async prepare() {
    for (const name of this.queues)
      await this.client.queue(name).configure({ groups: { ordered: true } });
  }

  producers() {
    return this.queues.flatMap((name) =>
      GROUPS.map((group) => {
        const line = this.#lines[this.#lines.push([]) - 1];
        return (random) => this.#add(this.client.queue(name), group, line, random);
      }),
    );
  }

  async audit() {
    const firstStart = new Map();
    const endOfRun = new Map();
    for (const [position, { type, id, run }] of this.logOf("timed").entries()) {
      if (type === "ended") endOfRun.set(run, position);
      else if (type === "began" && !firstStart.has(id)) firstStart.set(id, position);
    }
    const found = await this.storedJobs();
    for (const line of this.#lines) {
      let previousEnd = -1;
      for (const { id } of line) {
        const { state } = found.get(id) ?? { state: "lost" };
        if (state !== "completed") return this.blame(id, `is ${state}`);
        if (!(firstStart.get(id) > previousEnd)) this.blame(id, "began out of its group's order");
        previousEnd = endOfRun.get((await found.get(id).result()).run);
        this.tally.ordered++;
      }
    }
  }

  async #add(queue, group, line, random) {
    const id = `${queue.name}-${group}-${line.length}`;
    const data = { takes: random.pick([0, 0, 30]), failures: random.oneIn(8) ? 1 : 0 };
    const delay = random.oneIn(12) ? 40 : undefined;
    const options = { id, group, delay, priority: random.below(3), retries: 1, backoff: 20 };
    line.push(await untilAnswered(() => queue.add(data, options)));
    await untilAnswered(() => line.at(-MOST_AHEAD)?.result());
    await sleep(random.below(250));
  }
}
