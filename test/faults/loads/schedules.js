// Runs schedules whose jobs are deleted as they end, so that a job's id cannot hide a second run of its slot.
import { setTimeout as sleep } from "node:timers/promises";
import { Load, untilAnswered } from "./load.js";

const options = { removeOnComplete: true };
const SCHEDULES = {
  once: { every: 150, options },
  all: { every: 200, missed: "all", overlap: "allow", options },
  wait: { every: 100, overlap: "wait", missed: "skip", options },
  cron: { cron: "* * * * * *", timezone: "Europe/Oslo", options },
};

export class ScheduleLoad extends Load {
  queues = ["clock", "timer"];
  tally = { slots: 0 };
  #heard = new Set();

  async prepare() {
    for (const name of this.queues) {
      const events = this.client.queue(name).events();
      await events.ready;
      this.#watch(events);
      for (const schedule in SCHEDULES) await this.#define(name, schedule);
    }
  }

  /** Every instance of an application defines its schedules again when it starts. */
  producers() {
    return [
      async (random) => {
        await this.#define(random.pick(this.queues), random.pick(Object.keys(SCHEDULES)));
        await sleep(random.below(500));
      },
    ];
  }

  async stop() {
    await super.stop();
    for (const name of this.queues) {
      const queue = this.client.queue(name);
      const schedules = await untilAnswered(() => queue.schedules());
      if (schedules.length !== Object.keys(SCHEDULES).length) this.blame(name, "lost a schedule");
      for (const each of schedules) await untilAnswered(() => queue.unschedule(each.name));
    }
  }

  async audit() {
    for (const { id, state } of (await this.storedJobs()).values())
      this.blame(`the slot ${id}`, `is ${state} again`);
  }

  #define(name, schedule) {
    const definition = { ...SCHEDULES[schedule], data: { takes: 5 } };
    return untilAnswered(() => this.client.queue(name).schedule(schedule, definition));
  }

  async #watch(events) {
    for await (const { type, queue, job } of events) {
      if (type !== "added" && type !== "completed") continue;
      const slot = `${job.scheduledAt} of ${job.schedule} in ${queue}`;
      if (this.#heard.has(`${type} ${slot}`)) this.blame(`the slot ${slot}`, `was ${type} twice`);
      this.#heard.add(`${type} ${slot}`);
      if (type === "completed") this.tally.slots++;
    }
  }
}
