// Does what an operator might to the queues of the other loads. None of it may change what they are promised.
import { setTimeout as sleep } from "node:timers/promises";
import { Load, OUTAGE, untilAnswered } from "./load.js";

async function nextJob(queue, state) {
  return (await queue.page({ state, limit: 1 })).jobs.at(0);
}

const ACTIONS = [
  async (queue) => {
    await untilAnswered(() => queue.pause());
    await sleep(30);
    await untilAnswered(() => queue.resume());
  },
  async (queue, random) => (await nextJob(queue, "waiting"))?.setPriority(random.below(3)),
  async (queue) => {
    const job = await nextJob(queue, "delayed");
    if (job?.waitingFor === "time") await job.promote();
  },
  async (queue) => (await nextJob(queue, "completed"))?.logs(),
  (queue) => queue.page({ order: "next" }),
  (queue) => queue.groups()[Symbol.asyncIterator]().next(),
  (_, __, client) => client.workers(),
  (_, __, client) => client.send("hello"),
];

export class OperatorLoad extends Load {
  queues = [];
  tally = { operations: 0 };

  producers() {
    return [(random) => this.#act(random)];
  }

  audit() {
    // The other loads find whatever has gone wrong.
  }

  async #act(random) {
    const queue = this.client.queue(random.pick(this.trial.workedQueues));
    try {
      await random.pick(ACTIONS)(queue, random, this.client);
      this.tally.operations++;
    } catch (error) {
      // A job can end, and be deleted, between two calls.
      if (![...OUTAGE, "ERR_NOT_FOUND", "ERR_WRONG_STATE"].includes(error.code)) throw error;
    }
    await sleep(random.below(200));
  }
}
