// A second implementation of the dispatch rules, written to be simple instead of fast. The model
// acts as the runner of a real dispatcher, and fails on any start that it would not have chosen.
import assert from "node:assert/strict";
import { Dispatcher, Item } from "../../dist/dispatch/index.js";
import { FakeClock } from "../support/fake-clock.js";

export const LANES = ["a", "b", "c"];
/** Work at this priority or above uses `runnerSlots[1]`, and other work uses `runnerSlots[0]`. */
const URGENT_PRIORITY = 2;

class ModelLimits {
  concurrency = Infinity;
  rate = null;
  interval = 0;
  isPaused = false;
  starts = [];
  lastStart = -Infinity;

  configure(limits) {
    Object.assign(this, limits);
    if (!this.rate) this.starts = [];
  }

  allows(taken, now) {
    const { rate } = this;
    if (this.isPaused || taken >= this.concurrency) return false;
    if (now < this.lastStart + this.interval) return false;
    return !rate || this.starts.filter((time) => time > now - rate.per).length < rate.limit;
  }

  count(now) {
    if (this.rate) this.starts.push(now);
    if (this.rate || this.interval) this.lastStart = now;
  }
}

/** Returns whether `priority` can get a slot. `taken` has the priority of each slot in use. */
export function fitsReserve({ concurrency, reserve = {}, strictReserve }, taken, priority) {
  const floors = [-Infinity, ...Object.keys(reserve).map(Number)].sort((a, b) => a - b);
  const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
  const sizes = floors.map((floor) => reserve[floor] ?? concurrency - sum(Object.values(reserve)));
  const rangeOf = (p) => floors.findLastIndex((floor) => floor <= p);
  const used = floors.map((_, k) => taken.filter((p) => rangeOf(p) === k).length);
  const range = rangeOf(priority);
  if (taken.length >= concurrency) return false;
  if (strictReserve) {
    const inLowest = sum(used.map((count, k) => (k === 0 ? count : Math.max(0, count - sizes[k]))));
    return (range > 0 && used[range] < sizes[range]) || inLowest < sizes[0];
  }
  return floors.every(
    (_, k) => k < range || sum(used.slice(0, k + 1)) < sum(sizes.slice(0, k + 1)),
  );
}

export class Model {
  clock = new FakeClock();
  limits = new ModelLimits();
  lanes = Object.fromEntries(LANES.map((name) => [name, new ModelLimits()]));
  /** Every item ever added, and the model's record of each piece of unfinished work. */
  items = [];
  works = new Map();
  /** Slots that are held or cooling: { priority, lanes, until, release }. */
  unreleasedSlots = [];
  /**
   * The runner's capacity for work below URGENT_PRIORITY, and for work at or above it. `skipped`
   * holds the work for which `admit` answers "skip".
   */
  runnerSlots = [Infinity, Infinity];
  skipped = new Set();
  isForcing = false;
  #turn = 0;

  constructor(ItemQueue) {
    this.ItemQueue = ItemQueue;
    this.dispatcher = new Dispatcher(this, this.clock);
    this.limits.cooldown = 0;
    for (const name of LANES) this.dispatcher.lane(name);
    this.dispatcher.splitAt([URGENT_PRIORITY]);
  }

  get now() {
    return this.clock.now();
  }

  inState(state) {
    return [...this.works.values()].filter((work) => work.state === state);
  }

  add(options) {
    const item = Object.assign(new Item(), { options, addedAt: this.now, outcomes: 0 });
    item.requestedPriority = options.priority;
    this.items.push(item);
    const { key, priority, lanes, delay = 0 } = options;
    let work = key && [...this.works.values()].find((each) => each.item.options.key === key);
    if (work) {
      if (priority > (work.nextPriority ?? work.priority)) this.#move(work, priority);
    } else {
      work = { item, priority, lanes: [...new Set(lanes)], members: new Set(), failures: 0 };
      this.works.set(item, work);
      this.#wait(work, delay);
    }
    work.members.add(item);
    item.record = work;
    this.dispatcher.add(item, options);
  }

  /** Shared work runs at the highest priority that any of its members asks for. */
  reprioritise(item, priority) {
    item.requestedPriority = priority;
    this.#syncPriority(item.record, priority);
  }

  #syncPriority(work, justRequested) {
    const highest = Math.max(
      ...[...work.members].map(({ requestedPriority }) => requestedPriority),
    );
    const isChanged = highest !== (work.nextPriority ?? work.priority);
    if (isChanged || highest === justRequested) this.#move(work, highest);
  }

  #move(work, priority) {
    if (work.state === "running") work.nextPriority = priority;
    else Object.assign(work, { priority, turn: ++this.#turn, isRequeued: false });
  }

  /** Records that the running attempt of `work` is over. */
  leave(work, release) {
    const { priority, lanes, hasReleasedSlots } = work;
    if (release) this.unreleasedSlots.push({ priority, lanes, until: Infinity, release });
    else if (!hasReleasedSlots) this.cool(priority);
    Object.assign(work, {
      state: undefined,
      hasReleasedSlots: false,
      nextPriority: undefined,
      priority: work.nextPriority ?? priority,
    });
  }

  cool(priority) {
    this.unreleasedSlots.push({ priority, lanes: [], until: this.now + this.limits.cooldown });
  }

  /** The waiting work in the order that it should start. */
  order() {
    return this.inState("waiting").sort(
      (a, b) => b.priority - a.priority || b.isRequeued - a.isRequeued || a.turn - b.turn,
    );
  }

  mayStart(work) {
    const { now } = this;
    const taken = [
      ...this.inState("running").filter((each) => !each.hasReleasedSlots),
      ...this.unreleasedSlots.filter((claim) => claim.until > now),
    ];
    const inLane = (name) => taken.filter(({ lanes }) => lanes.includes(name)).length;
    const priorities = taken.map(({ priority }) => priority);
    return (
      this.limits.allows(taken.length, now) &&
      fitsReserve(this.limits, priorities, work.priority) &&
      work.lanes.every((name) => this.lanes[name].allows(inLane(name), now)) &&
      this.admit(work.item) === "start"
    );
  }

  admit(item) {
    if (this.runnerSlots[item.priority >= URGENT_PRIORITY ? 1 : 0] === 0) return "wait";
    return this.skipped.has(item) ? "skip" : "start";
  }

  start(item) {
    const work = this.works.get(item);
    if (!this.isForcing) {
      assert.ok(this.order().find((each) => this.mayStart(each)) === work, "a wrong start");
      this.runnerSlots[work.priority >= URGENT_PRIORITY ? 1 : 0]--;
    }
    if (work.state === "delayed") this.#wait(work, 0);
    this.isForcing = false;
    assert.equal(item.priority, work.priority);
    assert.equal(item.failures, work.failures);
    for (const limits of [this.limits, ...work.lanes.map((name) => this.lanes[name])]) {
      limits.count(this.now);
    }
    Object.assign(work, { state: "running", hasStarted: true, startedAt: this.now });
    if (item.options.isInstant) {
      this.leave(work);
      this.dispatcher.complete(item);
    }
  }

  abort(item, reason, release) {
    const work = this.works.get(item);
    assert.equal(work.state, "running");
    assert.equal(Boolean(release), Boolean(this.limits.holdSlotOnAbort) && !work.hasReleasedSlots);
    if (reason?.code === "ERR_RUN_TIMEOUT") {
      assert.equal(this.now, work.startedAt + item.options.runTimeout);
    }
    this.leave(work, release);
  }

  retrying(item, _error, delay) {
    const work = this.works.get(item);
    assert.ok(++work.failures <= item.options.retries);
    assert.equal(delay, item.options.backoff ?? 0);
    this.#wait(work, delay);
  }

  ready(item) {
    const work = this.works.get(item);
    assert.equal(this.now, work.readyAt);
    this.#wait(work, 0);
  }

  end(item, outcome, result) {
    const { record: work, options, addedAt } = item;
    assert.equal(++item.outcomes, 1);
    work.members.delete(item);
    if (work.item.hasUnfinishedWork) this.#syncPriority(work);
    if (result?.code === "ERR_TIMEOUT") {
      assert.equal(this.now, addedAt + options.timeout);
    } else if (result?.code === "ERR_WAIT_TIMEOUT") {
      assert.equal(this.now, addedAt + options.waitTimeout);
      assert.ok(!work.hasStarted);
    } else if (outcome === "failed") {
      assert.equal(work.failures, work.item.options.retries ?? 0);
    }
  }

  finished(item) {
    assert.equal(this.works.get(item).members.size, 0);
    assert.notEqual(this.works.get(item).state, "running");
    this.works.delete(item);
  }

  /** Checks the invariants that must hold between calls to the dispatcher. */
  verify() {
    const { dispatcher, now } = this;
    const order = this.order();
    assert.ok(!order.some((work) => this.mayStart(work)), "work waits that could start");
    const listed = dispatcher.list("waiting");
    assert.ok(listed.length === order.length && order.every(({ item }, i) => item === listed[i]));
    for (const state of ["delayed", "waiting", "running"]) {
      const works = this.inState(state);
      assert.equal(dispatcher.counts[state], works.length);
      for (const name of LANES) {
        const inLane = works.filter(({ lanes }) => lanes.includes(name));
        assert.equal(dispatcher.lane(name).work[state], inLane.length);
      }
    }
    for (const work of this.works.values()) {
      assert.ok(work.members.size > 0, "work goes on that nobody awaits");
      assert.ok(work.state !== "delayed" || now < work.readyAt);
      assert.ok(
        work.state !== "running" || !(now >= work.startedAt + work.item.options.runTimeout),
      );
      for (const { effectivePhase: state, addedAt, options } of work.members) {
        assert.equal(state, work.state);
        assert.ok(!(now >= addedAt + options.timeout));
        assert.ok(work.hasStarted || !(now >= addedAt + options.waitTimeout));
      }
    }
    assert.ok(this.clock.pending <= Math.min(this.works.size, 1), "a timer too many");
  }

  #wait(work, delay) {
    if (delay > 0) Object.assign(work, { state: "delayed", readyAt: this.now + delay });
    else Object.assign(work, { state: "waiting", turn: ++this.#turn, isRequeued: false });
  }
}
