// The phases that work goes through, and the transitions between them.
//
//            ┌───── retry with backoff ──────┐
//            ▼                               │
//   new ─▶ delayed ─▶ waiting ─▶ running ────┴─▶ ended
//    └────────────────▶ ▲ ◀─────────┘ retry, or requeue
//
// Work in any live phase can also end by timeout or cancellation. A hook may call back into the
// dispatcher, so each method here finishes its change before it calls a hook, and does not rely on
// earlier state afterwards. The dispatcher, not this file, decides when work starts.

import { unwatchSignal, watchSignal } from "../base/async/abort.js";
import type { SlotyardError } from "../base/errors.js";
import { DEFAULT_PRIORITY, CORE_OPTIONS } from "../model/options/table.js";
import { DetailsFactory } from "./details-factory.js";
import type { GroupRegistry } from "./groups/group-registry.js";
import type { DuplicateSet } from "./duplicates.js";
import {
  AttemptDeadline,
  type DispatchOptions,
  type ItemDetails,
  type ItemEventHandler,
  needsDetails,
  type TimeoutName,
} from "./item-details.js";
import { type Item, resumedOrder } from "./item.js";
import type { DispatchCapacity, Placement } from "./limits/capacity.js";
import type { LaneRegistry } from "./limits/lanes.js";
import { type Phase, PhaseCounter } from "./phase-counts.js";
import type { ReadySet } from "./ready/ready-set.js";
import type { Outcome, Runner } from "./runner.js";
import { SharedWork, type SharedWorkHost } from "./shared-work.js";
import { backoffDelay } from "./timers/backoff.js";
import type { TimerHeap } from "./timers/timer-heap.js";

export interface LifecycleParts {
  readonly runner: Runner<Item>;
  readonly timers: TimerHeap;
  /** Set if the runner has a `wallClock`. */
  readonly wallTimers: TimerHeap | undefined;
  readonly lanes: LaneRegistry;
  readonly groups: GroupRegistry;
  readonly ready: ReadySet;
  readonly capacity: DispatchCapacity;
  /**
   * Runs a change that comes from outside any dispatcher call, such as an abort, and then starts
   * the work that the change allows.
   */
  readonly batch: (change: () => void) => void;
}

/** Moves work between phases for a `Dispatcher`, and reports each move to the `Runner`. */
export class ItemLifecycle implements ItemEventHandler<Item>, SharedWorkHost {
  readonly counts = new PhaseCounter();
  readonly shared = new SharedWork(this);
  /** Whether any item was ever given a signal. */
  hasSeenSignal = false;
  readonly #parts: LifecycleParts;
  readonly #details = new DetailsFactory(this);
  #lastTimeoutError: SlotyardError | undefined;

  constructor(parts: LifecycleParts) {
    this.#parts = parts;
  }

  add(item: Item, options: DispatchOptions): void {
    this.place(item, options);
    item.priority = options.priority ?? DEFAULT_PRIORITY;
    item.details = undefined;
    if (!needsDetails(options)) {
      this.#enqueue(item);
    } else if (options.signal?.aborted) {
      this.endWork(item, "cancelled", options.signal.reason, false);
      return;
    } else {
      this.#addWithDetails(item, options);
    }
    this.#parts.runner.added?.(item);
  }

  /** Starts delayed or waiting work. */
  start(work: Item): void {
    this.markRunning(work);
    this.#parts.runner.start(work);
  }

  markRunning(work: Item): void {
    if (work.phase === "delayed") this.#enqueue(work);
    this.#parts.ready.take(work);
    this.#parts.capacity.acquire(work);
    this.setPhase(work, "running");
    if (work.details) this.#startAttemptTimers(work.details);
  }

  /** Ends the running attempt with an error, and queues a retry if any are left. */
  fail(work: Item, error: unknown, abort: boolean, retryDelay?: number): void {
    const { details } = work;
    const retries = details?.options.retries ?? CORE_OPTIONS.retries.default;
    if (!details || work.failures >= retries || retryDelay === Infinity) {
      this.endWork(work, "failed", error, abort);
      return;
    }
    const { runner } = this.#parts;
    const { backoff = CORE_OPTIONS.backoff.default } = details.options;
    const failures = ++details.ownState().failures;
    const delay = retryDelay ?? backoffDelay(backoff, failures, Math.random);
    const release = this.#leavePhase(work, abort);
    this.enqueueAfter(details, delay);
    if (abort) runner.abort(work, error, release);
    if (work.hasUnfinishedWork) runner.retrying?.(work, error, delay);
  }

  requeue(work: Item, delay: number): void {
    this.#leavePhase(work, false);
    if (delay > 0) return this.enqueueAfter(this.#ensureDetails(work), delay);
    this.#parts.ready.requeue(work);
    this.setPhase(work, "waiting");
    if (work.details) this.#setTimer(work.details);
  }

  releaseSlots(work: Item): void {
    this.#parts.capacity.release(work);
    this.#ensureDetails(work).ownState().hasReleasedSlots = true;
  }

  moveToBack(work: Item, priority: number): void {
    if (work.phase === "running") {
      this.#ensureDetails(work).ownState().nextPriority = priority;
      return;
    }
    const isWaiting = work.phase === "waiting";
    if (isWaiting) this.#parts.ready.remove(work);
    work.priority = priority;
    if (isWaiting) this.#parts.ready.push(work);
  }

  /** Ends one live item. Its work ends too, unless the work has another member. */
  endItem(item: Item, outcome: Outcome, result: unknown): void {
    if (!this.shared.removeMember(item)) return this.endWork(item.primary, outcome, result, true);
    this.#markEnded(item.details as ItemDetails<Item>);
    this.#parts.runner.end(item, outcome, result);
  }

  /** Ends work in any phase, together with all its members. */
  endWork(work: Item, outcome: Outcome, result: unknown, abort: boolean): void {
    const { runner } = this.#parts;
    const aborts = abort && work.phase === "running";
    const members = work.details?.state.duplicates && work.members;
    const release = this.#leavePhase(work, abort);
    this.setPhase(work, "ended");
    this.unplace(work);
    if (work.details) this.cleanUp(work.details);

    if (aborts) runner.abort(work, result, release);
    if (!members) runner.end(work, outcome, result);
    else if (runner.endAll) runner.endAll(members, outcome, result);
    else for (const item of members) runner.end(item, outcome, result);
    runner.finished?.(work);
    if (work.details) this.shared.releaseFollower(work);
  }

  /**
   * Cancels the first member of `work` if that member's signal has aborted, and returns whether it
   * did. A signal notifies its items one at a time. Without this check, the slot freed by
   * cancelling one item could start another item that has the same aborted signal.
   */
  cancelIfAborted(work: Item): boolean {
    const state = work.details?.state;
    if (!state) return false;
    const [first] = state.hasEnded ? (state.duplicates as DuplicateSet<Item>).all : [work];
    const signal = first.details?.options.signal;
    if (!signal?.aborted) return false;
    this.endItem(first, "cancelled", signal.reason);
    return true;
  }

  /** Stops listening to the signals of the members of `work`. */
  unwatchSignals(work: Item): void {
    if (!work.details) return;
    for (const { details } of work.members) {
      if (details?.options.signal) unwatchSignal(details.options.signal, details);
    }
  }

  onAbort(item: Item, reason: unknown): void {
    this.#parts.batch(() => this.endItem(item, "cancelled", reason));
  }

  onTimer(details: ItemDetails<Item>): void {
    const { item, nextDue } = details;
    // For an item in its initial state, whose timer has just been cleared, both are Infinity.
    if (nextDue === details.timeoutAt) {
      this.endItem(item, "failed", this.#timeoutError(details, "timeout"));
    } else if (nextDue === details.waitTimeoutAt) {
      this.endItem(item, "failed", this.#timeoutError(details, "waitTimeout"));
    } else {
      this.endDelay(item);
    }
  }

  /** Ends a delay early. Work that follows other work with its key still waits for that. */
  promote(work: Item): void {
    const debounce = work.details?.state.debounce;
    if (debounce) debounce.readyAt = -Infinity;
    this.reschedule(work, -Infinity);
  }

  endDelay(work: Item): void {
    const { ready, runner } = this.#parts;
    if (work.isSuspended?.()) ready.insert(work, resumedOrder(++ready.lastOrder));
    else ready.push(work);
    this.setPhase(work, "waiting");
    this.#setTimer(work.details as ItemDetails<Item>);
    runner.ready?.(work);
  }

  onDeadline(deadline: AttemptDeadline<Item>): void {
    const { details, nextDue, runTimeoutAt } = deadline;
    const { timers } = this.#parts;
    // The attempt may have been touched since the timer was set.
    if (nextDue > timers.clock.now()) return timers.set(deadline, nextDue);
    const timeout = nextDue === runTimeoutAt ? "runTimeout" : "stallTimeout";
    this.fail(details.item, this.#timeoutError(details, timeout), true);
  }

  /** Returns whether the `timeout` of `item` has passed, even if its timer has not fired yet. */
  hasTimedOut(item: Item): boolean {
    const timeoutAt = item.details?.timeoutAt ?? Infinity;
    return timeoutAt < Infinity && timeoutAt <= this.nowFor(item);
  }

  #timeoutError(details: ItemDetails<Item>, timeout: TimeoutName): SlotyardError {
    const error = details.errorFor(timeout, this.#lastTimeoutError);
    if (this.#parts.runner.sharesErrors) this.#lastTimeoutError = error;
    return error;
  }

  #ensureDetails(item: Item): ItemDetails<Item> {
    return (item.details ??= this.createDetails(item, {}));
  }

  createDetails(item: Item, options: DispatchOptions): ItemDetails<Item> {
    return this.#details.create(item, options, this.#timersOf(item));
  }

  #addWithDetails(item: Item, options: DispatchOptions): void {
    const details = (item.details = this.createDetails(item, options));
    const { key, signal, delay = 0 } = options;
    if (signal) watchSignal(signal, details);
    this.hasSeenSignal ||= signal !== undefined;
    if (key === undefined) this.enqueueAfter(details, delay);
    else this.shared.add(details, key, options);
  }

  becameDuplicate(details: ItemDetails<Item>): void {
    this.unplace(details.item);
    this.#setTimer(details);
  }

  /** In an ordered group, a follower that was ahead of its predecessor would block it for ever. */
  becameFollower(work: Item): void {
    this.#parts.groups.moveToBack(work);
  }

  reschedule(work: Item, readyAt: number): void {
    const details = work.details as ItemDetails<Item>;
    const delay = Math.max(0, readyAt - this.nowFor(work));
    const wasWaiting = work.phase === "waiting";
    const isFollower = details.state.debounce?.predecessor !== undefined;
    if (delay === 0 && !isFollower) return wasWaiting ? undefined : this.endDelay(work);
    if (wasWaiting) this.#parts.ready.remove(work);
    this.enqueueAfter(details, isFollower ? Infinity : delay);
    this.#parts.runner.postponed?.(work, delay, wasWaiting);
  }

  /** Whether a group is ordered, or would be if it had work. */
  isOrdered(group: string): boolean {
    return this.#parts.groups.isOrdered(group);
  }

  /** Gives new work its lanes and its group. Throws for an unknown lane, and then changes nothing. */
  place(item: Item, { lanes, group }: DispatchOptions): void {
    const set = this.#parts.lanes.acquire(lanes);
    item.phase = "new";
    item.laneSet = group === undefined ? set : this.#parts.groups.join(item, group, set);
  }

  /** Undoes {@link place}, for work that is no longer waiting. */
  unplace(item: Item): void {
    const placement = item.laneSet as Placement;
    if (!placement.group) return this.#parts.lanes.release(placement);
    this.#parts.groups.leave(item, placement);
    this.#parts.lanes.release(placement.laneSet);
  }

  #enqueue(work: Item): void {
    this.#parts.ready.push(work);
    this.setPhase(work, "waiting");
  }

  enqueueAfter(details: ItemDetails<Item>, delay: number): void {
    if (delay > 0) {
      details.ownState().readyAt = this.nowFor(details.item) + delay;
      this.setPhase(details.item, "delayed");
    } else {
      this.#enqueue(details.item);
    }
    this.#setTimer(details);
  }

  #startAttemptTimers(details: ItemDetails<Item>): void {
    const { runTimeout, stallTimeout } = details.options;
    const state = details.ownState();
    const isFirst = !state.hasStarted;
    state.hasStarted = true;
    state.debounce?.fixSource();
    this.#setTimer(details);
    if ((runTimeout ?? stallTimeout) !== undefined) {
      const { timers } = this.#parts;
      state.deadline = new AttemptDeadline(details, timers.clock.now());
      timers.set(state.deadline, state.deadline.nextDue);
    }
    if (!isFirst || !state.duplicates) return;
    for (const duplicate of state.duplicates.all) {
      (duplicate.details as ItemDetails<Item>).ownState().hasStarted = true;
      this.#setTimer(duplicate.details as ItemDetails<Item>);
    }
  }

  /**
   * Takes waiting work out of the `ReadySet`, or running work out of its slots. If the slots stay
   * held because of `holdSlotOnAbort`, returns the function that releases them.
   */
  #leavePhase(work: Item, abort: boolean): (() => void) | undefined {
    const { ready, capacity } = this.#parts;
    if (work.phase === "waiting") ready.remove(work);
    if (work.phase !== "running") return undefined;
    let release: (() => void) | undefined;
    capacity.removeFromRunning(work);
    const state = work.details?.ownState();
    if (state?.deadline) {
      this.#parts.timers.set(state.deadline, Infinity);
      state.deadline = undefined;
    }
    if (state?.hasReleasedSlots) state.hasReleasedSlots = false;
    else if (abort && capacity.holdSlotOnAbort) release = this.#holdSlots(work);
    else capacity.release(work);
    if (state?.nextPriority !== undefined) {
      work.priority = state.nextPriority;
      state.nextPriority = undefined;
    }
    return release;
  }

  #holdSlots(work: Item): () => void {
    const release = this.#parts.capacity.hold(work);
    return () => this.#parts.batch(release);
  }

  setPhase(work: Item, to: Phase): void {
    const from = work.phase;
    work.phase = to;
    this.counts.move(from, to);
    const { lanes, group } = work.laneSet as Placement;
    group?.work.move(from, to);
    for (let i = 0; i < lanes.length; i++) lanes[i].work.move(from, to);
  }

  /** Frees the key of ended work, and the timers and signal listeners of its members. */
  cleanUp(details: ItemDetails<Item>): void {
    this.shared.release(details);
    this.#markEnded(details);
    if (!details.state.duplicates) return;
    for (const duplicate of details.state.duplicates.all)
      this.#markEnded(duplicate.details as ItemDetails<Item>);
    details.ownState().duplicates = undefined;
  }

  #markEnded(details: ItemDetails<Item>): void {
    details.ownState().hasEnded = true;
    if (details.options.signal) unwatchSignal(details.options.signal, details);
    this.#setTimer(details);
  }

  #setTimer(details: ItemDetails<Item>): void {
    this.#timersOf(details.item).set(details, details.nextDue);
  }

  #timersOf(item: Item): TimerHeap {
    return item.followsWallClock?.() ? (this.#parts.wallTimers as TimerHeap) : this.#parts.timers;
  }

  nowFor(item: Item): number {
    return this.#timersOf(item).clock.now();
  }
}
