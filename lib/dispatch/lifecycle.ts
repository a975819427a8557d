// The life of work, and of the items that await it.
//
//            ┌───── retry with backoff ──────┐
//            ▼                               │
//   new ─▶ delayed ─▶ waiting ─▶ running ────┴─▶ ended
//    └────────────────▶ ▲ ◀─────────┘ retry, or handed back
//
// Any live state can also end by timeout or cancellation. Each method here finishes its change
// before it calls a hook, and after a hook assumes nothing. None of them decides when to start.

import { unwatchSignal, watchSignal } from "../base/async/abort.js";
import type { SlotyardError } from "../base/errors.js";
import type { Alarms } from "./timers/timer-heap.js";
import type { Backlog } from "./ready/ready-set.js";
import { backoffDelay } from "./timers/backoff.js";
import type { Capacity } from "./limits/capacity.js";
import {
  AttemptDeadline,
  type DispatchOptions,
  Extras,
  type Keeper,
  needsExtras,
} from "./item-details.js";
import type { Timeout } from "./item-details.js";
import type { Item, ItemState } from "./item.js";
import type { LaneSet, Lanes } from "./limits/lanes.js";
import type { Outcome, Runner } from "./runner.js";
import { Sharers } from "./duplicates.js";
import { Tally } from "./phase-counts.js";

export interface LifecycleParts {
  readonly runner: Runner<Item>;
  readonly alarms: Alarms;
  /** Set if the runner has a `wallClock`. */
  readonly wallAlarms: Alarms | undefined;
  readonly lanes: Lanes;
  readonly backlog: Backlog;
  readonly capacity: Capacity;
  /** Runs a change that no call to the dispatcher began, then starts what it allows. */
  readonly batch: (change: () => void) => void;
}

export class Lifecycle implements Keeper {
  readonly work = new Tally();
  readonly carriers = new Map<string, Item>();
  /** Whether any item was ever given a signal. */
  hasSeenSignal = false;
  readonly #parts: LifecycleParts;
  #lastTimeoutError: SlotyardError | undefined;

  constructor(parts: LifecycleParts) {
    this.#parts = parts;
  }

  add(item: Item, options: DispatchOptions): void {
    item.laneSet = this.#parts.lanes.acquire(options.lanes);
    item.priority = options.priority ?? 0;
    item.phase = "new";
    item.extras = undefined;
    if (!needsExtras(options)) {
      this.#enqueue(item);
    } else if (options.signal?.aborted) {
      this.endWork(item, "cancelled", options.signal.reason, false);
      return;
    } else {
      this.#addWithExtras(item, options);
    }
    this.#parts.runner.added?.(item);
  }

  /** Starts delayed or waiting work. */
  start(work: Item): void {
    if (work.phase === "delayed") this.#enqueue(work);
    this.#parts.backlog.remove(work);
    this.#parts.capacity.take(work);
    this.#move(work, "running");
    if (work.extras) this.#beginTiming(work.extras);
    this.#parts.runner.start(work);
  }

  /** Ends the running attempt with an error, and retries if it may. */
  fail(work: Item, error: unknown, abort: boolean): void {
    const { extras } = work;
    if (!extras || extras.failures >= (extras.options.retries ?? 0)) {
      this.endWork(work, "failed", error, abort);
      return;
    }
    const { runner } = this.#parts;
    const delay = backoffDelay(extras.options.backoff ?? 0, ++extras.failures, Math.random);
    const release = this.#leave(work, abort);
    this.#enqueueAfter(extras, delay);
    if (abort) runner.abort(work, error, release);
    if (work.isCarrying) runner.retrying?.(work, error, delay);
  }

  requeue(work: Item, delay: number): void {
    this.#leave(work, false);
    if (delay > 0) return this.#enqueueAfter(this.#extrasOf(work), delay);
    this.#parts.backlog.putBack(work);
    this.#move(work, "waiting");
    if (work.extras) this.#setAlarm(work.extras);
  }

  vacate(work: Item): void {
    this.#parts.capacity.give(work);
    this.#extrasOf(work).hasVacated = true;
  }

  /** Sets the priority that `item` asks for. Its work runs at the highest that any member does. */
  setPriority(item: Item, priority: number): void {
    const work = item.carrier;
    const sharers = work.extras?.sharers;
    if (!sharers) return this.#moveToBack(work, priority);
    if (item === work) {
      sharers.carrierPriority = priority;
    } else {
      item.priority = priority;
      sharers.set(item);
    }
    if (priority === sharers.highestPriority) this.#moveToBack(work, priority);
    else this.#followSharers(work, sharers);
  }

  #followSharers(work: Item, { highestPriority }: Sharers): void {
    const priority = work.extras?.nextPriority ?? work.priority;
    if (highestPriority !== priority) this.#moveToBack(work, highestPriority);
  }

  #moveToBack(work: Item, priority: number): void {
    if (work.phase === "running") {
      this.#extrasOf(work).nextPriority = priority;
      return;
    }
    const isWaiting = work.phase === "waiting";
    if (isWaiting) this.#parts.backlog.remove(work);
    work.priority = priority;
    if (isWaiting) this.#parts.backlog.push(work);
  }

  /** Ends one live item, and its work too unless another item awaits that. */
  endItem(item: Item, outcome: Outcome, result: unknown): void {
    const work = item.carrier;
    const { extras } = work;
    if (!extras?.sharers || extras.sharers.all.size === (extras.hasEnded ? 1 : 0)) {
      this.endWork(work, outcome, result, true);
      return;
    }
    extras.sharers.delete(item);
    this.#followSharers(work, extras.sharers);
    this.#markEnded(item.extras as Extras);
    this.#parts.runner.end(item, outcome, result);
  }

  /** Ends work in any state, and every item that awaits it. */
  endWork(work: Item, outcome: Outcome, result: unknown, abort: boolean): void {
    const { runner, lanes } = this.#parts;
    const aborts = abort && work.phase === "running";
    const members = work.extras?.sharers && work.members;
    const release = this.#leave(work, abort);
    this.#move(work, "ended");
    lanes.release(work.laneSet as LaneSet);
    if (work.extras) this.#forget(work.extras);

    if (aborts) runner.abort(work, result, release);
    if (!members) runner.end(work, outcome, result);
    else if (runner.endAll) runner.endAll(members, outcome, result);
    else for (const item of members) runner.end(item, outcome, result);
    runner.finished?.(work);
  }

  /**
   * Cancels the first item that awaits `work` if its signal has aborted, and says whether it did.
   * A signal tells its items one by one, and the slot that the first frees must not start the next.
   */
  cancelIfAborted(work: Item): boolean {
    const { extras } = work;
    if (!extras) return false;
    const [first] = extras.hasEnded ? (extras.sharers as Sharers).all : [work];
    const signal = first.extras?.options.signal;
    if (!signal?.aborted) return false;
    this.endItem(first, "cancelled", signal.reason);
    return true;
  }

  /** Stops listening to the signals of the items that await `work`. */
  unwatch(work: Item): void {
    if (!work.extras) return;
    for (const { extras } of work.members) {
      if (extras?.options.signal) unwatchSignal(extras.options.signal, extras);
    }
  }

  aborted(item: Item, reason: unknown): void {
    this.#parts.batch(() => this.endItem(item, "cancelled", reason));
  }

  due(extras: Extras): void {
    const { item, nextDue } = extras;
    if (nextDue === extras.timeoutAt) {
      this.endItem(item, "failed", this.#errorFor(extras, "timeout"));
    } else if (nextDue === extras.waitTimeoutAt) {
      this.endItem(item, "failed", this.#errorFor(extras, "waitTimeout"));
    } else {
      this.#enqueueAfter(extras, 0);
      this.#parts.runner.ready?.(item);
    }
  }

  attemptDue(deadline: AttemptDeadline): void {
    const { extras, nextDue, runTimeoutAt } = deadline;
    const { alarms } = this.#parts;
    // The attempt may have been touched since the alarm was set.
    if (nextDue > alarms.clock.now()) return alarms.set(deadline, nextDue);
    const timeout = nextDue === runTimeoutAt ? "runTimeout" : "stallTimeout";
    this.fail(extras.item, this.#errorFor(extras, timeout), true);
  }

  /** Whether the `timeout` of `item` has passed, though its alarm has not rung yet. */
  hasTimedOut(item: Item): boolean {
    const timeoutAt = item.extras?.timeoutAt ?? Infinity;
    return timeoutAt < Infinity && timeoutAt <= this.#nowFor(item);
  }

  #errorFor(extras: Extras, timeout: Timeout): SlotyardError {
    const error = extras.errorFor(timeout, this.#lastTimeoutError);
    if (this.#parts.runner.sharesErrors) this.#lastTimeoutError = error;
    return error;
  }

  #extrasOf(item: Item): Extras {
    return (item.extras ??= new Extras(item, {}, this));
  }

  #addWithExtras(item: Item, options: DispatchOptions): void {
    const extras = (item.extras = new Extras(item, options, this));
    const { key, signal, timeout, waitTimeout, age = 0, delay = 0 } = options;
    if ((timeout ?? waitTimeout) !== undefined) extras.addedAt = this.#nowFor(item) - age;
    if (signal) watchSignal(signal, extras);
    this.hasSeenSignal ||= signal !== undefined;
    const carrier = key === undefined ? undefined : this.carriers.get(key);
    if (carrier) {
      this.#share(extras, carrier);
    } else {
      if (key !== undefined) this.carriers.set(key, item);
      this.#enqueueAfter(extras, delay);
    }
  }

  #share(sharer: Extras, work: Item): void {
    const { item } = sharer;
    const extras = work.extras as Extras;
    this.#parts.lanes.release(item.laneSet as LaneSet);
    sharer.carrier = work;
    sharer.hasStarted ||= extras.hasStarted;
    (extras.sharers ??= new Sharers(extras.nextPriority ?? work.priority)).set(item);
    this.#setAlarm(sharer);
    this.#followSharers(work, extras.sharers);
  }

  #enqueue(work: Item): void {
    this.#parts.backlog.push(work);
    this.#move(work, "waiting");
  }

  #enqueueAfter(extras: Extras, delay: number): void {
    if (delay > 0) {
      extras.readyAt = this.#nowFor(extras.item) + delay;
      this.#move(extras.item, "delayed");
    } else {
      this.#enqueue(extras.item);
    }
    this.#setAlarm(extras);
  }

  #beginTiming(extras: Extras): void {
    const { runTimeout, stallTimeout } = extras.options;
    const isFirst = !extras.hasStarted;
    extras.hasStarted = true;
    this.#setAlarm(extras);
    if ((runTimeout ?? stallTimeout) !== undefined) {
      const { alarms } = this.#parts;
      extras.deadline = new AttemptDeadline(extras, alarms.clock.now());
      alarms.set(extras.deadline, extras.deadline.nextDue);
    }
    if (!isFirst || !extras.sharers) return;
    for (const sharer of extras.sharers.all) {
      (sharer.extras as Extras).hasStarted = true;
      this.#setAlarm(sharer.extras as Extras);
    }
  }

  /** Takes work out of the backlog or its slots. Returns the release of slots that stay held. */
  #leave(work: Item, abort: boolean): (() => void) | undefined {
    const { backlog, capacity } = this.#parts;
    if (work.phase === "waiting") backlog.remove(work);
    if (work.phase !== "running") return undefined;
    let release: (() => void) | undefined;
    capacity.unlist(work);
    if (work.extras?.deadline) {
      this.#parts.alarms.set(work.extras.deadline, Infinity);
      work.extras.deadline = undefined;
    }
    if (work.extras?.hasVacated) work.extras.hasVacated = false;
    else if (abort && capacity.holdSlotOnAbort) release = this.#hold(work);
    else capacity.give(work);
    if (work.extras?.nextPriority !== undefined) {
      work.priority = work.extras.nextPriority;
      work.extras.nextPriority = undefined;
    }
    return release;
  }

  #hold(work: Item): () => void {
    const release = this.#parts.capacity.hold(work);
    return () => this.#parts.batch(release);
  }

  #move(work: Item, to: ItemState): void {
    const from = work.phase;
    work.phase = to;
    this.work.move(from, to);
    const { lanes } = work.laneSet as LaneSet;
    for (let i = 0; i < lanes.length; i++) lanes[i].work.move(from, to);
  }

  /** Lets go of everything that ended work and its members had. */
  #forget(extras: Extras): void {
    if (extras.options.key !== undefined) this.carriers.delete(extras.options.key);
    this.#markEnded(extras);
    if (!extras.sharers) return;
    for (const sharer of extras.sharers.all) this.#markEnded(sharer.extras as Extras);
    extras.sharers = undefined;
  }

  #markEnded(extras: Extras): void {
    extras.hasEnded = true;
    if (extras.options.signal) unwatchSignal(extras.options.signal, extras);
    this.#setAlarm(extras);
  }

  #setAlarm(extras: Extras): void {
    this.#alarmsOf(extras.item).set(extras, extras.nextDue);
  }

  #alarmsOf(item: Item): Alarms {
    return item.followsWallClock?.() ? (this.#parts.wallAlarms as Alarms) : this.#parts.alarms;
  }

  #nowFor(item: Item): number {
    return this.#alarmsOf(item).clock.now();
  }
}
