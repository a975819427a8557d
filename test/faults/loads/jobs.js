// Adds jobs of every kind, remembers all that it is told of them, and then checks that one story
// fits it all. ../programs/worker.js does the jobs.
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { Random } from "../../support/random.js";
import { until } from "../../support/wait.js";
import { ENDED, Load, OUTAGE } from "./load.js";

const PRODUCERS = 6;
const MOST_OPEN = 400;
const RETRIES = 2;

const contentsOf = ({ number, size }) => Buffer.alloc(size, new Random(number).bytes(251));

export class JobLoad extends Load {
  /** With two or three processes, or managers, each serves some of these. The last has batch workers. */
  queues = ["red", "green", "blue", "cyan", "gold", "batched"];
  /** How many of each kind of job were acknowledged or answered. */
  tally = { stored: 0, retried: 0, failed: 0, streamed: 0, batched: 0, removed: 0, calls: 0 };
  #plans = [];
  #batches = [];
  #open = new Set();
  /** By id, the events that may come only once. */
  #heard = new Map();
  #ended = 0;
  #onAcknowledged;

  async prepare() {
    for (const name of this.queues) {
      const events = this.client.queue(name).events();
      await events.ready;
      this.#watch(events);
    }
  }

  producers() {
    const clients = [this.connect(), this.connect()];
    return Array.from(
      { length: PRODUCERS },
      (_, index) => (random) => this.#produce(clients[index % clients.length], random),
    );
  }

  /**
   * Lets more jobs end, and resolves just as an add is acknowledged, which is the worst time for a fault.
   * Other faults may keep all work from going on, so it waits for a few seconds at most.
   */
  async progress() {
    const [target, deadline] = [this.#ended + 10, performance.now() + 3000];
    await until(() => this.#ended >= target || performance.now() > deadline);
    await Promise.race([new Promise((resolve) => (this.#onAcknowledged = resolve)), sleep(1000)]);
  }

  /** Adds no more, and waits until every call has been answered. */
  async stop() {
    await super.stop();
    while (this.#open.size > 0) await Promise.all(this.#open);
  }

  async audit() {
    const runs = new Set(this.logOf("plain"));
    const attempts = new Set(Array.from(runs, (run) => run.split(" ", 2).join(" ")));
    const found = await this.storedJobs();

    for (const plan of this.#plans) {
      const job = found.get(plan.id);
      found.delete(plan.id);
      plan.isFound = job !== undefined;
      if (job && !plan.isAcknowledged && !plan.isUncertain)
        this.#blame(plan, "was refused, yet is there");
      if (job && plan.removeOnComplete) this.#blame(plan, `was not removed, and is ${job.state}`);
      else if (job && !ENDED.includes(job.state)) this.#blame(plan, `is ${job.state} again`);
      else if (job) await this.#observe(plan, job.result({ signal: AbortSignal.timeout(10_000) }));
      else if (plan.isAcknowledged && !plan.removeOnComplete) this.#blame(plan, "was lost");
      else if (plan.isAcknowledged && !attempts.has(`${plan.number} ${plan.lastAttempt}`)) {
        this.#blame(plan, "is gone, and never ran to its end");
      }
      this.#checkOutcomes(plan, runs);
    }
    for (const id of found.keys()) this.blame(id, "was added by nobody");
    for (const batch of this.#batches) {
      const kept = batch.filter((plan) => !plan.removeOnComplete);
      if (new Set(kept.map(({ isFound }) => isFound)).size > 1)
        this.#blame(kept[0], "is of a half-stored batch");
    }
  }

  async #produce(client, random) {
    await sleep(random.below(150));
    if (this.#open.size > MOST_OPEN) return;
    const queue = client.queue(random.pick(this.queues));
    const isCall = random.oneIn(8);
    const count = !isCall && random.oneIn(5) ? 2 + random.below(10) : 1;
    const options = {
      retries: RETRIES,
      backoff: random.pick([0, 30]),
      delay: random.oneIn(10) ? 100 : undefined,
      priority: random.below(3),
      name: random.pick([undefined, "named"]),
      group: random.pick([undefined, undefined, "x", "y"]),
      ...(!isCall && { removeOnComplete: random.oneIn(4) }),
    };
    const plans = Array.from({ length: count }, () => this.#plan(random, isCall, options));
    if (isCall) this.#follow(plans[0], queue.run(dataOf(plans[0]), options));
    // Not awaited, so that a cut finds several adds on their way.
    else this.#track(this.#add(queue, plans, options, random.oneIn(2)));
  }

  #plan(random, isCall, { removeOnComplete }) {
    const failures = random.pick([0, 0, 0, 0, 0, 1, RETRIES, removeOnComplete ? 0 : RETRIES + 1]);
    const plan = {
      number: this.#plans.length,
      takes: random.pick([0, 0, 5, 60]),
      size: random.oneIn(12) ? random.pick([0, 1000, 600_000]) : undefined,
      lastAttempt: Math.min(failures, RETRIES) + 1,
      outcomes: new Set(),
      ...{ failures, isCall, removeOnComplete },
    };
    this.#plans.push(plan);
    return plan;
  }

  async #add(queue, plans, shared, isNamed) {
    if (isNamed) for (const plan of plans) plan.id = `job-${plan.number}`;
    if (plans.length > 1) this.#batches.push(plans);
    try {
      const jobs =
        plans.length > 1
          ? await queue.addAll(plans.map(dataOf), { ...shared, id: (_, at) => plans[at].id })
          : [await queue.add(dataOf(plans[0]), { ...shared, id: plans[0].id })];
      this.#onAcknowledged?.();
      for (const [at, plan] of plans.entries()) {
        Object.assign(plan, { id: jobs[at].id, isAcknowledged: true });
        this.#count(plan, plans.length > 1);
        this.#follow(plan, jobs[at].result());
      }
    } catch (error) {
      if (!OUTAGE.includes(error.code)) this.#blame(plans[0], `was refused with ${error}`);
      error.jobIds?.forEach((id, at) => Object.assign(plans[at], { id, isUncertain: true }));
    }
  }

  #count({ failures, size, removeOnComplete }, isBatched) {
    const { tally } = this;
    tally.stored++;
    if (failures > 0) tally[failures > RETRIES ? "failed" : "retried"]++;
    if (size !== undefined) tally.streamed++;
    if (isBatched) tally.batched++;
    if (removeOnComplete) tally.removed++;
  }

  #follow(plan, result) {
    this.#track(this.#observe(plan, result, true));
  }

  #track(work) {
    this.#open.add(work);
    work.then(() => this.#open.delete(work));
  }

  async #observe(plan, result, isDuringFaults = false) {
    try {
      const { run, file } = await result;
      plan.outcomes.add(`completed ${run}`);
      this.#ended++;
      if (plan.isCall) this.tally.calls++;
      if (plan.size === undefined) return;
      if (!(await buffer(file)).equals(contentsOf(plan).reverse()))
        this.#blame(plan, "has wrong contents");
    } catch (error) {
      if (error.name === "Error") return void plan.outcomes.add(`failed ${error.message}`);
      // What is not kept can be gone before its result has got through.
      const isGone = error.code === "ERR_NOT_FOUND" && (plan.removeOnComplete || plan.isCall);
      if (isDuringFaults && (isGone || OUTAGE.includes(error.code))) return;
      this.#blame(plan, `ended with ${error}`);
    }
  }

  #checkOutcomes(plan, runs) {
    if (plan.outcomes.size > 1) this.#blame(plan, `has two outcomes: ${[...plan.outcomes]}`);
    const state = plan.failures > RETRIES ? "failed" : "completed";
    // The streams of a call go to a temporary file, so a full disk can fail one of its attempts.
    const attempt = plan.isCall && plan.size !== undefined ? "" : `${plan.lastAttempt} `;
    for (const outcome of plan.outcomes) {
      const isRight = outcome.startsWith(`${state} ${plan.number} ${attempt}`);
      if (!isRight || !runs.has(outcome.slice(state.length + 1)))
        this.#blame(plan, `ended as ${outcome}`);
    }
    const heard = this.#heard.get(plan.id) ?? [];
    if (new Set(heard).size < heard.length) this.#blame(plan, `was announced as ${heard}`);
  }

  async #watch(events) {
    for await (const { type, id } of events) {
      if (!["added", ...ENDED].includes(type)) continue;
      this.#heard.set(id, [...(this.#heard.get(id) ?? []), type === "added" ? type : "ended"]);
    }
  }

  #blame({ number, id, size }, what) {
    this.blame(`job ${number} (id ${id}, stream ${size})`, what);
  }
}

function dataOf(plan) {
  const { number, takes, failures, size } = plan;
  return {
    number,
    takes,
    failures,
    file: size === undefined ? undefined : Readable.from([contentsOf(plan)]),
  };
}
