import type { Clock } from "../base/clock.js";
import { requestedRetryDelay } from "../base/handler-errors.js";
import { DEFAULT_PRIORITY } from "../model/options/table.js";
import { firstWaitOf } from "../model/options/values.js";
import { type HeapTimer, TimerHeap } from "./timers/timer-heap.js";
import { ReadySet } from "./ready/ready-set.js";
import { DispatchCapacity, type DispatcherSettings } from "./limits/capacity.js";
import { type DispatchOptions, ItemDetails } from "./item-details.js";
import { GroupRegistry } from "./groups/group-registry.js";
import { inStartOrder } from "./groups/start-order.js";
import type { Item } from "./item.js";
import type { CurrentLimits, GroupControl, LaneControl } from "./limits/lane-control.js";
import { LaneState, type LaneHost, LaneRegistry } from "./limits/lanes.js";
import { ItemLifecycle } from "./lifecycle.js";
import type { RateLimiter } from "./limits/rate-limiter.js";
import type { Runner } from "./runner.js";
import { SlotCounter } from "./limits/slots.js";
import type { PhaseCounts } from "./phase-counts.js";
import type { TransferParts } from "./transfer.js";

// An `add` from inside a hook may start its item before it returns, up to this depth of nested
// calls. An item that is added deeper starts once the stack has unwound.
export const MAX_START_DEPTH = 16;

/**
 * Decides which work starts when, and tells a {@link Runner}. A new dispatcher has no limits.
 *
 * Before a method returns, it starts all the work that its change allows. If the method is called
 * from a hook or inside a batch, that work starts before the outermost call returns. A method that
 * returns a boolean does nothing to an item in the wrong phase, and returns false for it.
 */
export class Dispatcher<T extends Item> {
  readonly #runner: Runner<T>;
  readonly #clock: Clock;
  readonly #timers: TimerHeap;
  readonly #wallTimers: TimerHeap | undefined;
  readonly #lanes = new LaneRegistry();
  readonly #laneHost: LaneHost;
  readonly #groups: GroupRegistry;
  readonly #ready: ReadySet;
  readonly #capacity: DispatchCapacity;
  readonly #lifecycle: ItemLifecycle;
  /**
   * The number of nested calls in progress. Only the outermost call looks for work to start, which
   * keeps the stack shallow.
   */
  #depth = 0;
  #suspensions = 0;
  #runnerBoundaries: readonly number[] = [];
  #isPaused = false;
  #isClosed = false;

  constructor(runner: Runner<T>, clock: Clock) {
    const batch = (change: () => void) => this.batch(change);
    const onTimer = () => batch(() => this.#fireDue());
    const timers = new TimerHeap(clock, onTimer, runner.timersPerTurn);
    const wallTimers =
      runner.wallClock && new TimerHeap(runner.wallClock, onTimer, runner.timersPerTurn);
    const lanes = this.#lanes;
    const slots = new SlotCounter();
    const ready = new ReadySet(lanes, slots, runner.ItemQueue);
    const groups = (this.#groups = new GroupRegistry({
      clock,
      timers,
      ready: ready.grouped,
      batch,
      runningAndDelayed: () => this.#collect("running").concat(this.#collect("delayed")),
      forgotten: (name) => runner.groupForgotten?.(name),
    }));
    const capacity = new DispatchCapacity(clock, timers, slots, ready, groups);
    this.#runner = runner;
    this.#clock = clock;
    this.#timers = timers;
    this.#wallTimers = wallTimers;
    this.#ready = ready;
    this.#capacity = capacity;
    this.#laneHost = { clock, timers, reopen: (lane) => batch(() => ready.reopen(lane)) };
    this.#lifecycle = new ItemLifecycle({
      runner,
      timers,
      wallTimers,
      lanes,
      groups,
      ready,
      capacity,
      batch,
    });
  }

  /** A live count of the work in each phase. Items that share a key count once. */
  get counts(): PhaseCounts {
    return this.#lifecycle.counts;
  }

  /** How many aborted attempts still hold their slots. */
  get heldSlots(): number {
    return this.#capacity.heldSlots;
  }

  get isPaused(): boolean {
    return this.#isPaused;
  }

  get limits(): CurrentLimits {
    const { rate, interval } = this.#capacity.rateLimiter;
    return { concurrency: this.#capacity.slots.concurrency, rate: rate && { ...rate }, interval };
  }

  /** Whether no call is in progress, no slot is taken, and `concurrency` is the only limit. */
  get onlyCountsSlots(): boolean {
    return this.#depth === 0 && this.#capacity.onlyCountsSlots;
  }

  /** The limiter that enforces the dispatcher's own `rate` and `interval`. */
  get rateLimiter(): RateLimiter {
    return this.#capacity.rateLimiter;
  }

  /** The parts on which an `ItemTransfer` works. */
  get parts(): TransferParts {
    return [this.#lifecycle, this.#ready, this.#wallTimers ?? this.#timers];
  }

  /** The lanes, by name. */
  get lanes(): ReadonlyMap<string, LaneControl> {
    return this.#lanes.byName;
  }

  /** The groups that have work, an override, a pause or recent starts, by name. */
  get groups(): ReadonlyMap<string, GroupControl> {
    return this.#groups.byName;
  }

  /**
   * Returns the work in `phase` as a new array. Waiting work is sorted in start order, delayed work
   * by the end of its delay, and running work is not sorted.
   */
  list(phase: keyof PhaseCounts): T[] {
    const all = this.#collect(phase) as T[];
    if (phase !== "delayed") return all;
    const detailsOf = (work: T) => work.details as ItemDetails<Item>;
    return all.sort(
      (a, b) =>
        detailsOf(a).state.readyAt - detailsOf(b).state.readyAt ||
        detailsOf(a).serial - detailsOf(b).serial,
    );
  }

  /** Returns the primary item of the unfinished work that has this key. */
  primaryOf(key: string): T | undefined {
    return this.#lifecycle.shared.primaries.get(key) as T | undefined;
  }

  /** Returns whether an item with these options would become a duplicate. */
  wouldShare(options: DispatchOptions): boolean {
    return this.#lifecycle.shared.workFor(options) !== undefined;
  }

  /** Throws the RangeError that {@link add} would for an unknown lane. */
  checkLanes(names: readonly string[] | undefined): void {
    if (names) for (const name of names) this.#lanes.get(name);
  }

  /** Returns whether an item with these options would have to wait. `Runner.admit` is not asked. */
  wouldWait(options: DispatchOptions): boolean {
    const { priority = DEFAULT_PRIORITY, lanes = [], delay = 0, key, debounce } = options;
    const isOpen = lanes.map((name) => this.#lanes.get(name)).every((lane) => lane.isOpen());
    if (!isOpen || this.#isStopped() || !this.#capacity.hasRoomFor(priority)) return true;
    if (delay + firstWaitOf(debounce) > 0 || (key !== undefined && this.primaryOf(key)))
      return true;
    const group = options.group === undefined ? undefined : this.#groups.byName.get(options.group);
    if (group && (!group.isOpen() || group.line?.first)) return true;
    return (this.#ready.next()?.priority ?? NaN) >= priority;
  }

  /**
   * Adds an item that is new, or that has ended and has no unfinished work. For an unknown lane, it
   * throws and changes nothing. If the item becomes a duplicate, only its `priority`, `timeout`,
   * `waitTimeout` and `signal` apply, and the other options come from its primary.
   */
  add(item: T, options: DispatchOptions): void {
    if (item.hasUnfinishedWork || isLive(item)) {
      throw new Error("this item is still in use");
    }
    this.enterCall();
    try {
      this.#lifecycle.add(item, options);
      // The item is offered before any timer fires, so that `waitTimeout: 0` means "only if it can
      // start at once".
      if (this.#depth <= MAX_START_DEPTH && this.#nextStartable() === item) this.#tryStart(item);
    } finally {
      this.exitCall();
    }
  }

  /** Reports that the running attempt succeeded. */
  complete(work: T, value: unknown): boolean {
    if (work.phase !== "running") return false;
    this.enterCall();
    try {
      this.#lifecycle.endWork(work, "completed", value, false);
    } finally {
      this.exitCall();
    }
    return true;
  }

  /**
   * Reports that the running attempt failed. The work is retried if it has retries left. A
   * `retryDelay` replaces the backoff, and `Infinity` means that no retry follows.
   */
  fail(work: T, error: unknown, retryDelay = requestedRetryDelay(error)): boolean {
    return this.#batchIf(work.phase === "running", () =>
      this.#lifecycle.fail(work, error, false, retryDelay),
    );
  }

  /** Ends the delay or the backoff of delayed work now. */
  promote(work: T): boolean {
    return this.#batchIf(work.phase === "delayed", () => this.#lifecycle.promote(work));
  }

  /** Makes the delay of delayed work end at another time on its clock. */
  reschedule(work: T, readyAt: number): boolean {
    return this.#batchIf(work.phase === "delayed", () => this.#lifecycle.reschedule(work, readyAt));
  }

  /**
   * Cancels one item. If no other item shares its work, the work ends too, and a running attempt is
   * aborted.
   */
  cancel(item: T, reason: unknown): boolean {
    return this.#batchIf(isLive(item), () => this.#lifecycle.endItem(item, "cancelled", reason));
  }

  /** Ends unfinished work and all its members, with no retry. A running attempt is aborted. */
  abandon(work: T, reason: unknown, outcome: "failed" | "cancelled" = "failed"): boolean {
    return this.#batchIf(work.hasUnfinishedWork, () =>
      this.#lifecycle.endWork(work, outcome, reason, true),
    );
  }

  /**
   * Queues running work again, without counting a retry or calling a hook. The work goes to the
   * front of its priority, where all requeued work keeps its original order. With a `delay`, the
   * work is delayed instead, and then joins the back of its priority.
   */
  requeue(works: Iterable<T>, delay = 0): void {
    this.batch(() => {
      for (const work of works) if (work.phase === "running") this.#lifecycle.requeue(work, delay);
    });
  }

  /** Returns whether waiting work could start without exceeding any `concurrency`. */
  hasSlotsFor(work: T): boolean {
    return this.#capacity.hasSlotsFor(work);
  }

  /**
   * Starts waiting or delayed work inside this call, ignoring the order, the limits and `admit`.
   */
  startNow(work: T): boolean {
    const applies = work.phase === "waiting" || work.phase === "delayed";
    return this.#batchIf(applies, () => this.#lifecycle.start(work));
  }

  /** Starts the next work inside this call, even while paused, if every other limit allows it. */
  step(): boolean {
    return this.batch(() => {
      this.#fireDue();
      for (
        let work;
        !this.#isClosed && this.#capacity.checkRoom() && (work = this.#ready.next());
      ) {
        if (this.#tryStart(work as T)) return true;
      }
      return false;
    });
  }

  /** Releases the slots of the running attempt, which keeps running without them. */
  releaseSlots(work: T): boolean {
    const applies = work.phase === "running" && !work.details?.state.hasReleasedSlots;
    return this.#batchIf(applies, () => this.#lifecycle.releaseSlots(work));
  }

  /**
   * Moves an item's work to the back of `priority`, unless another member asks for a higher
   * priority. For running work, the change applies from the next attempt.
   */
  setPriority(item: T, priority: number): boolean {
    return this.#batchIf(isLive(item), () => this.#lifecycle.shared.setPriority(item, priority));
  }

  /**
   * Stops listening to the signals of the members of `work`, so that an abort does not cancel them.
   */
  ignoreSignals(work: T): void {
    this.#lifecycle.unwatchSignals(work);
  }

  /** Restarts the `stallTimeout` of the running attempt. */
  touch(work: T): void {
    if (work.details?.state.deadline) work.details.state.deadline.touchedAt = this.#clock.now();
  }

  /** Changes the settings given. Running work is never stopped to meet a lower limit. */
  configure(settings: DispatcherSettings): void {
    this.batch(() => {
      this.#capacity.configure(settings);
      this.splitAt(this.#runnerBoundaries);
    });
  }

  pause(): void {
    this.batch(() => (this.#isPaused = true));
  }

  resume(): void {
    this.batch(() => (this.#isPaused = false));
  }

  /** Returns the lane with this name. If there is none, creates one with no limits. */
  lane(name: string): LaneControl {
    let lane = this.#lanes.byName.get(name);
    if (!lane) this.#lanes.byName.set(name, (lane = new LaneState(name, this.#laneHost)));
    return lane;
  }

  /** Returns the group with this name, for a change that is made at once. */
  group(name: string): GroupControl {
    return this.#groups.get(name);
  }

  /** Removes a lane, unless it has work or held slots. Returns whether the lane was removed. */
  removeLane(name: string): boolean {
    return this.#lanes.remove(name);
  }

  /**
   * Makes a priority range begin at each of `priorities`, so that a "wait" from `admit` holds back
   * only one range. Each call must pass every boundary that is still needed. A new boundary has a
   * cost, because the waiting items above it move to another bucket.
   */
  splitAt(priorities: Iterable<number>): void {
    this.#runnerBoundaries = [...priorities];
    this.batch(() =>
      this.#ready.split([...this.#runnerBoundaries, ...this.#capacity.slots.boundaries]),
    );
  }

  /** Reopens the ranges for which `admit` answered "wait". Takes O(1) time for each range. */
  wake(): void {
    this.enterCall();
    this.#ready.clearRefusals();
    this.exitCall();
  }

  /** Does what {@link wake} does, and also retries the items for which `admit` answered "skip". */
  redispatchSkipped(): void {
    this.#ready.unskip();
    this.wake();
  }

  /**
   * Runs `change`, and only then looks for work to start. An item that `change` adds still starts
   * at once if it is next in order. Use {@link suspend} to prevent that too.
   */
  batch<R>(change: () => R): R {
    this.enterCall();
    try {
      return change();
    } finally {
      this.exitCall();
    }
  }

  /** Begins a {@link batch} that cannot be written as one function. */
  enterCall(): void {
    this.#depth++;
  }

  /** Ends what {@link enterCall} began. The outermost call starts all the work that can start. */
  exitCall(): void {
    try {
      if (this.#depth === 1) this.#dispatch();
    } finally {
      this.#depth--;
    }
  }

  /**
   * Holds back all starts, delays and timeouts until the returned function is called, which must
   * happen exactly once. Use it to add many items together. As with a single `add`, the new items
   * get a chance to start before their `waitTimeout` is checked.
   */
  suspend(): () => void {
    const { lastOrder } = this.#ready;
    this.#suspensions++;
    return () =>
      this.batch(() => {
        this.#suspensions--;
        for (let work; (work = this.#nextStartable()) && work.order > lastOrder;) {
          if (this.#lifecycle.hasTimedOut(work)) break;
          this.#tryStart(work);
        }
      });
  }

  /** Cancels the timers, removes the signal listeners and stops starting work. No item is ended. */
  close(): void {
    this.#isClosed = true;
    this.#timers.close();
    this.#wallTimers?.close();
    if (!this.#lifecycle.hasSeenSignal) return;
    for (const phase of ["delayed", "waiting", "running"] as const) {
      for (const work of this.#collect(phase)) this.#lifecycle.unwatchSignals(work);
    }
  }

  // This is a method because V8 11 calls a private getter through its runtime, which is slow.
  #isStopped(): boolean {
    return this.#isPaused || this.#isClosed || this.#suspensions > 0;
  }

  #hasOverdueTimers(): boolean {
    return this.#timers.hasOverdueTimers || this.#wallTimers?.hasOverdueTimers === true;
  }

  #fireDue(): boolean {
    if (this.#suspensions > 0) return false;
    const fired = this.#wallTimers?.fireDue() ?? false;
    return this.#timers.fireDue() || fired;
  }

  #collect(phase: keyof PhaseCounts): Item[] {
    const ready = this.#ready;
    if (phase === "waiting")
      return inStartOrder(ready.items, ready.grouped.ungroupedTurns, this.#groups);
    if (phase === "running") return [...this.#capacity.running];
    const timers = this.#timers.all.concat(this.#wallTimers?.all ?? []);
    // Work that follows other work with its key may have no timer.
    const candidates = [
      ...timers.filter(isItemDetails).map(({ item }) => item),
      ...this.#lifecycle.shared.primaries.values(),
    ];
    return [...new Set(candidates.filter((work) => work.phase === "delayed"))];
  }

  #batchIf(applies: boolean, change: () => void): boolean {
    if (applies) this.batch(change);
    return applies;
  }

  #dispatch(): void {
    do {
      for (let work; (work = this.#nextStartable()) && !this.#hasOverdueTimers();) {
        // A busy event loop makes timers late, and work must not start after its timeout has
        // passed.
        if (!this.#fireDue()) this.#tryStart(work);
      }
    } while (this.#runner.afterDispatch?.());
    if (this.#groups.needsSweep) this.#groups.sweep();
    if (this.#suspensions > 0) return;
    this.#timers.syncClockTimer();
    this.#wallTimers?.syncClockTimer();
  }

  /** Returns the next work, if every limit allows it to start now. */
  #nextStartable(): T | undefined {
    if (this.#capacity.isFull) return undefined;
    if (this.#lifecycle.counts.waiting === 0 || this.#isStopped()) {
      this.#capacity.clearTimer();
      return undefined;
    }
    return this.#capacity.checkRoom() ? (this.#ready.next() as T | undefined) : undefined;
  }

  /**
   * Returns whether `work` started. If not, one of its members was cancelled, or the work was
   * skipped or its range refused, so a loop that calls this always makes progress.
   */
  #tryStart(work: T): boolean {
    if (this.#lifecycle.cancelIfAborted(work)) return false;
    const admission = this.#runner.admit?.(work) ?? "start";
    if (admission === "start") this.#lifecycle.start(work);
    else if (admission === "wait") this.#ready.refuse(work);
    else this.#ready.skip(work);
    return admission === "start";
  }
}

function isItemDetails(timer: HeapTimer): timer is ItemDetails<Item> {
  return timer instanceof ItemDetails;
}

function isLive({ effectivePhase: phase }: Item): boolean {
  return phase !== "new" && phase !== "ended";
}
