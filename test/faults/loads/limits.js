// Keeps queues at their limits. The manager stamps each attempt with its own clock, so the attempts that
// it reports show whether it kept to them. A handler that has lost its manager may run on, so the workers'
// own times would not show that.
import { Load, untilAnswered } from "./load.js";

const CONCURRENCY = { queue: 3, lane: 2, group: 1 };
const RATE = { limit: 4, per: 400 };
/** The manager's timestamps are rounded, and its rate limit uses another clock. */
const CLOCK_ERROR = 25;

export class LimitLoad extends Load {
  queues = ["limited", "paced"];
  tally = { limitedAttempts: 0, pacedStarts: 0 };
  /** The attempts of the jobs that no step of a clock has touched, by the limit that they fall under. */
  #attempts = new Map();
  #starts = [];
  #count = 0;

  async prepare() {
    const [limited, paced] = this.queues.map((name) => this.client.queue(name));
    const groups = { concurrency: CONCURRENCY.group };
    await limited.configure({ concurrency: CONCURRENCY.queue, groups });
    await limited.lane("narrow", { concurrency: CONCURRENCY.lane });
    await paced.configure({ rate: RATE });
  }

  producers() {
    const limited = Array.from({ length: 8 }, () => (random) => this.#runLimited(random));
    return [...limited, () => this.#runPaced(), () => this.#runPaced()];
  }

  audit() {
    const registrations = this.logOf("timed").filter(({ type }) => type === "registered");
    for (const [limit, attempts] of this.#attempts) {
      const allowed = CONCURRENCY[limit.split(" ")[0]];
      const spans = attempts.map((attempt) => spanOf(attempt, registrations));
      let running = [];
      for (const span of spans.sort((a, b) => a.from - b.from || a.to - b.to)) {
        running = [...running.filter(({ to }) => to > span.from), span];
        if (running.length > allowed)
          this.blame(`the ${limit}`, `ran ${running.map(({ id }) => id)} at once`);
      }
    }
    const starts = this.#starts.sort((a, b) => a - b);
    for (let i = RATE.limit; i < starts.length; i++) {
      const window = starts[i] - starts[i - RATE.limit];
      if (window < RATE.per - CLOCK_ERROR)
        this.blame("the rate limit", `let ${RATE.limit + 1} jobs start in ${window} ms`);
    }
  }

  async #runLimited(random) {
    const lanes = random.oneIn(2) ? ["narrow"] : undefined;
    const group = random.pick([undefined, "a", "b"]);
    const options = { lanes, group, priority: random.below(3) };
    const { attempts } = await this.#run("limited", random.pick([20, 80, 300]), options);
    const limits = ["queue", lanes && "lane", group && `group ${group}`].filter(Boolean);
    for (const limit of limits) {
      if (!this.#attempts.has(limit)) this.#attempts.set(limit, []);
      this.#attempts.get(limit).push(...attempts);
    }
    this.tally.limitedAttempts += attempts.length;
  }

  async #runPaced() {
    const { attempts, beganAt } = await this.#run("paced", 0, {});
    const startedAt = attempts.at(-1)?.startedAt;
    // An attempt that a worker has brought back after a reconnect is stamped anew, but is no new start.
    if (!(startedAt - this.trial.clocks.offset <= beganAt)) return;
    this.#starts.push(startedAt);
    this.tally.pacedStarts++;
  }

  async #run(queue, takes, options) {
    const id = `limit-${this.#count++}`;
    const { offset } = this.trial.clocks;
    const wasSteady = this.trial.clocks.watch();
    const job = await untilAnswered(() =>
      this.client.queue(queue).add({ takes }, { ...options, id }),
    );
    const { beganAt } = await untilAnswered(() => job.result());
    const attempts = await untilAnswered(() => job.attempts());
    return {
      beganAt,
      attempts: wasSteady() ? attempts.map((each) => ({ ...each, id, offset })) : [],
    };
  }
}

/**
 * Returns the time for which an attempt is sure to have had its slot. An attempt that went on after its
 * worker had registered again had none in between, so only its last moment counts.
 */
function spanOf({ id, worker, startedAt, finishedAt, offset }, registrations) {
  const isDuring = (at) =>
    at + offset > startedAt - CLOCK_ERROR && at + offset < finishedAt + CLOCK_ERROR;
  const hasGap = registrations.some((each) => each.worker === worker && isDuring(each.at));
  return { id, from: hasGap ? finishedAt : startedAt, to: finishedAt };
}
