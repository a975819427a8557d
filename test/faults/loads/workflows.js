// Adds random graphs of jobs whose handlers run random programs of steps, and then checks the
// workers' log and the store. ../programs/run-steps.js is the handler.
import { setTimeout as sleep } from "node:timers/promises";
import { ENDED, Load, untilAnswered } from "./load.js";

/** With two or three processes, or managers, each serves some of these. */
const QUEUES = ["ash", "birch", "cedar", "elm", "fir"];

/** This makes sure that even a short run has a child and a notification. */
const FIRST_PROGRAM = [{ type: "child", queue: "elm", programs: [[]] }, { type: "waitFor" }];

export class WorkflowLoad extends Load {
  queues = QUEUES;
  tally = { dependants: 0, steps: 0, children: 0, notifications: 0 };
  /** The acknowledged jobs, as `{ job, after, afterFailure }`. */
  #added = [];
  #count = 0;

  producers() {
    return [0, 1].map(() => (random) => this.#produce(random));
  }

  async audit() {
    const found = await this.storedJobs();
    for (const { id, state, waitingFor, error } of found.values()) {
      const isExpected = ["ERR_CANCELLED", "ERR_DEPENDENCY"].includes(error?.code);
      if (!ENDED.includes(state)) this.blame(id, `is still ${state}, for ${waitingFor}`);
      else if (state === "failed" && !isExpected) this.blame(id, `failed with ${error}`);
    }
    const lines = this.logOf("steps");
    this.#auditSteps(lines);
    if (this.violations.length === 0) await this.#auditDependencies(lines, found);
  }

  async #produce(random) {
    const after = random.shuffled(this.#added.slice(-12)).slice(0, random.below(4));
    const plan = { after, afterFailure: random.pick(["fail", "run", "run"]) };
    const program = this.#count < 2 ? FIRST_PROGRAM : randomProgram(random, 0);
    const id = `flow-${this.#count++}`;
    const queue = this.client.queue(random.pick(QUEUES));
    const options = { ...plan, id, after: after.map(({ job }) => job), retries: 5 };
    const job = await untilAnswered(() => queue.add({ path: id, program }, options));
    this.#added.push({ ...plan, job });
    for (const [index, { type }] of program.entries()) {
      if (type !== "waitFor") continue;
      await sleep(random.below(60));
      await untilAnswered(() => job.notify(String(index), `${id}/${index}`));
      this.tally.notifications++;
    }
    if (random.oneIn(15) && program !== FIRST_PROGRAM) await untilAnswered(() => job.cancel());
    await sleep(random.below(150));
  }

  /**
   * Every job stores a step of its own, so a child that was made twice shows as a step with two
   * results. An attempt that began before a step was stored may be out of touch, and may run it.
   */
  #auditSteps(lines) {
    const startOf = new Map();
    const stored = new Map();
    const ids = new Map();
    for (const [position, { type, run, path, id, step, value }] of lines.entries()) {
      const first = stored.get(step);
      if (type === "began") {
        startOf.set(run, position);
        if ((ids.get(path) ?? id) !== id) this.blame(path, "was made twice");
        ids.set(path, id);
      } else if (type === "ran" && first && first.position < startOf.get(run)) {
        this.blame(step, "ran again after it was stored");
      } else if (type === "got" && !first) {
        stored.set(step, { position, value });
      } else if (type === "got" && first.value !== value) {
        this.blame(step, `gave both ${first.value} and ${value}`);
      } else if (type === "wrong") {
        this.blame(step, `gave ${value}`);
      }
    }
    this.tally.steps = stored.size;
    this.tally.children = [...ids.keys()].filter((path) => path.includes("/")).length;
  }

  /** Each run of a handler has a result of its own, so a dependant must have seen the final ones. */
  async #auditDependencies(lines, found) {
    const outcomes = new Map();
    for (const { job } of this.#added) {
      const stored = found.get(job.id);
      if (!stored) return this.blame(job.id, "was lost");
      outcomes.set(job.id, await stored.result().catch(() => "failed"));
    }
    const plans = new Map(this.#added.map((plan) => [plan.job.id, plan]));
    for (const { type, id, inputs } of lines) {
      const plan = type === "inputs" && plans.get(id);
      if (!plan) continue;
      const expected = plan.after.map(({ job }) => outcomes.get(job.id));
      const mayRun = plan.afterFailure === "run" || !expected.includes("failed");
      if (!mayRun || String(inputs) !== String(expected))
        this.blame(id, `began with ${inputs}, and its dependencies ended with ${expected}`);
      if (expected.length > 0) this.tally.dependants++;
    }
    for (const { job, after } of this.#added) {
      const hasCause = after.some((each) => outcomes.get(each.job.id) === "failed");
      if (found.get(job.id).error?.code === "ERR_DEPENDENCY" && !hasCause)
        this.blame(job.id, "failed although its dependencies completed");
    }
  }
}

function randomProgram(random, depth) {
  const types = ["step", "step", "sleep", "both", "throw"];
  if (depth < 2) types.push("child", "children");
  if (depth === 0) types.push("waitFor");
  return Array.from({ length: random.below(depth === 0 ? 5 : 3) }, () => {
    const type = random.pick(types);
    const count = { child: 1, children: random.below(5) }[type] ?? 0;
    return {
      type,
      ms: random.pick([0, 5, 40]),
      queue: random.pick(QUEUES),
      removeOnComplete: random.oneIn(2),
      programs: Array.from({ length: count }, () => randomProgram(random, depth + 1)),
    };
  });
}
