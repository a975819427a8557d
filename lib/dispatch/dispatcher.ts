import type { Clock } from "../base/clock.js";
import { DEFAULT_PRIORITY } from "../model/options/table.js";
import { type HeapTimer, TimerHeap } from "./timers/timer-heap.js";
import { ReadySet } from "./ready/ready-set.js";
import { Capacity, type DispatcherSettings } from "./limits/capacity.js";
import { type DispatchOptions, ItemDetails } from "./item-details.js";
import { type Item, startsBefore } from "./item.js";
import type { CurrentLimits, LaneControl } from "./limits/lane-control.js";
import { LaneState, type LaneHost, LaneRegistry } from "./limits/lanes.js";
import { Lifecycle } from "./lifecycle.js";
import type { RateLimiter } from "./limits/rate-limiter.js";
import type { Runner } from "./runner.js";
import { SlotCounter } from "./limits/slots.js";
import type { PhaseCounts } from "./phase-counts.js";

// Work that adds work starts it inside that call, to this depth; deeper, once the stack unwinds.
const MAX_START_DEPTH = 16;

/**
 * Decides which work starts when, and tells a {@link Runner}. It begins with no limits.
 *
 * Every method starts all that its change allows before it returns, or, when called from a hook or
 * a batch, before the outermost call does. One that returns a boolean says whether it applied, and
 * does nothing to an item in the wrong state.
 */
export class Dispatcher<T extends Item> {
  readonly #runner: Runner<T>;
  readonly #clock: Clock;
  readonly #timers: TimerHeap;
  readonly #wallTimers: TimerHeap | undefined;
  readonly #lanes = new LaneRegistry();
  readonly #laneHost: LaneHost;
  readonly #ready: ReadySet;
  readonly #capacity: Capacity;
  readonly #lifecycle: Lifecycle;
  /** How many calls are under way. Only the outermost looks for work, which keeps the stack flat. */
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
    const capacity = new Capacity(clock, timers, slots, ready);
    this.#runner = runner;
    this.#clock = clock;
    this.#timers = timers;
    this.#wallTimers = wallTimers;
    this.#ready = ready;
    this.#capacity = capacity;
    this.#laneHost = { clock, timers, reopen: (lane) => batch(() => ready.reopen(lane)) };
    this.#lifecycle = new Lifecycle({ runner, timers, wallTimers, lanes, ready, capacity, batch });
  }

  /** Work in each state, kept up to date. Items that share a key count once. */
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

  /** What counts starts for the dispatcher's own `rate` and `interval`. */
  get rateLimiter(): RateLimiter {
    return this.#capacity.rateLimiter;
  }

  /** The lanes, by name. */
  get lanes(): ReadonlyMap<string, LaneControl> {
    return this.#lanes.byName;
  }

  /** A copy of the work in a state: waiting in its order, delayed by time, running in no order. */
  list(phase: keyof PhaseCounts): T[] {
    const all = this.#listUnordered(phase) as T[];
    if (phase === "waiting") return all.sort((a, b) => (startsBefore(a, b) ? -1 : 1));
    if (phase === "running") return all;
    const detailsOf = (work: T) => work.details as ItemDetails<Item>;
    return all.sort(
      (a, b) =>
        detailsOf(a).readyAt - detailsOf(b).readyAt || detailsOf(a).serial - detailsOf(b).serial,
    );
  }

  /** The carrier of the unfinished work that has this key. */
  primaryOf(key: string): T | undefined {
    return this.#lifecycle.primaries.get(key) as T | undefined;
  }

  /** Throws the RangeError that {@link add} would for an unknown lane. */
  checkLanes(names: readonly string[] | undefined): void {
    for (const name of names ?? []) this.#lanes.get(name);
  }

  /** Whether an item with these options would have to wait, leaving aside what `admit` says. */
  wouldWait({ priority = DEFAULT_PRIORITY, lanes = [], delay = 0 }: DispatchOptions): boolean {
    const isOpen = lanes.map((name) => this.#lanes.get(name)).every((lane) => lane.isOpen());
    if (!isOpen || delay > 0 || this.#isStopped() || !this.#capacity.hasRoomFor(priority))
      return true;
    return (this.#ready.next()?.priority ?? NaN) >= priority;
  }

  /**
   * Takes in an item that is new, or that has ended and no longer carries work. Throws, having
   * changed nothing, for an unknown lane. Of a sharer's options only `priority`, `timeout`,
   * `waitTimeout` and `signal` count; the rest are its carrier's.
   */
  add(item: T, options: DispatchOptions): void {
    if (item.hasUnfinishedWork || isLive(item)) {
      throw new Error("this item is still in use");
    }
    this.#depth++;
    try {
      this.#lifecycle.add(item, options);
      // Before alarms ring, so that `waitTimeout: 0` means "only if it can start at once".
      if (this.#depth <= MAX_START_DEPTH && this.#nextStartable() === item) this.#tryStart(item);
    } finally {
      this.#exitCall();
    }
  }

  /** The running attempt succeeded. */
  complete(work: T, value: unknown): boolean {
    if (work.phase !== "running") return false;
    this.#depth++;
    try {
      this.#lifecycle.endWork(work, "completed", value, false);
    } finally {
      this.#exitCall();
    }
    return true;
  }

  /** The running attempt failed. The work is retried if it has retries left. */
  fail(work: T, error: unknown): boolean {
    return this.#batchIf(work.phase === "running", () => this.#lifecycle.fail(work, error, false));
  }

  /** Ends one item. Its work ends too, and a running attempt is aborted, unless others share it. */
  cancel(item: T, reason: unknown): boolean {
    return this.#batchIf(isLive(item), () => this.#lifecycle.endItem(item, "cancelled", reason));
  }

  /** Ends work in any state, with all its members and no retry. A running attempt is aborted. */
  abandon(work: T, reason: unknown, outcome: "failed" | "cancelled" = "failed"): boolean {
    return this.#batchIf(work.hasUnfinishedWork, () =>
      this.#lifecycle.endWork(work, outcome, reason, true),
    );
  }

  /**
   * Hands running attempts back, spending no retry and calling no hook. They go to the front of
   * their priority, in the order that they and any others handed back had before. With a
   * `delay` they are delayed instead, and then join the back.
   */
  requeue(works: Iterable<T>, delay = 0): void {
    this.batch(() => {
      for (const work of works) if (work.phase === "running") this.#lifecycle.requeue(work, delay);
    });
  }

  /** Starts waiting or delayed work inside this call, whatever the order, limits and `admit`. */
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

  /** Gives back the slots of the running attempt, which goes on without them. */
  releaseSlots(work: T): boolean {
    const applies = work.phase === "running" && !work.details?.hasReleasedSlots;
    return this.#batchIf(applies, () => this.#lifecycle.releaseSlots(work));
  }

  /**
   * Moves an item's work to the back of `priority`, unless another member asks for a higher one.
   * Running work is moved from its next attempt on.
   */
  setPriority(item: T, priority: number): boolean {
    return this.#batchIf(isLive(item), () => this.#lifecycle.setPriority(item, priority));
  }

  /** From now on, the signals of the items that await `work` do not cancel them. */
  ignoreSignals(work: T): void {
    this.#lifecycle.unwatchSignals(work);
  }

  /** Restarts the `stallTimeout` of the running attempt. */
  touch(work: T): void {
    if (work.details?.deadline) work.details.deadline.touchedAt = this.#clock.now();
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

  /** The lane of this name, made with no limits if there was none. */
  lane(name: string): LaneControl {
    let lane = this.#lanes.byName.get(name);
    if (!lane) this.#lanes.byName.set(name, (lane = new LaneState(name, this.#laneHost)));
    return lane;
  }

  /** Forgets a lane, unless work is in it. */
  removeLane(name: string): boolean {
    return this.#lanes.remove(name);
  }

  /**
   * Makes a range of priorities begin at each of these, so that "wait" from `admit` holds back only
   * one range. Pass every boundary that matters now. A new one moves the items above it.
   */
  splitAt(priorities: Iterable<number>): void {
    this.#runnerBoundaries = [...priorities];
    this.batch(() =>
      this.#ready.split([...this.#runnerBoundaries, ...this.#capacity.slots.boundaries]),
    );
  }

  /** Offers again the ranges that were answered with "wait". O(1) for each range. */
  wake(): void {
    this.#depth++;
    this.#ready.clearRefusals();
    this.#exitCall();
  }

  /** Like {@link wake}, and also offers again the items that were answered with "skip". */
  reconsider(): void {
    this.#ready.unskip();
    this.wake();
  }

  /**
   * Runs `change`, and only then looks for work to start. An item that `change` adds still starts
   * at once if it is next: {@link suspend} prevents that too.
   */
  batch<R>(change: () => R): R {
    this.#depth++;
    try {
      return change();
    } finally {
      this.#exitCall();
    }
  }

  /**
   * Starts nothing, and ends no delay or timeout, until the returned function is called, once. It is
   * for adding many items, which are then offered before their `waitTimeout` counts, as one would be.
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

  /** Gives back the timer and the signal listeners, and starts nothing more. Ends no item. */
  close(): void {
    this.#isClosed = true;
    this.#timers.close();
    this.#wallTimers?.close();
    if (!this.#lifecycle.hasSeenSignal) return;
    for (const phase of ["delayed", "waiting", "running"] as const) {
      for (const work of this.#listUnordered(phase)) this.#lifecycle.unwatchSignals(work);
    }
  }

  // Not a getter: V8 11 calls a private getter through its runtime.
  #isStopped(): boolean {
    return this.#isPaused || this.#isClosed || this.#suspensions > 0;
  }

  #isBehind(): boolean {
    return this.#timers.isBehind || this.#wallTimers?.isBehind === true;
  }

  #fireDue(): boolean {
    if (this.#suspensions > 0) return false;
    const fired = this.#wallTimers?.fireDue() ?? false;
    return this.#timers.fireDue() || fired;
  }

  #listUnordered(phase: keyof PhaseCounts): Item[] {
    if (phase === "waiting") return this.#ready.items;
    if (phase === "running") return [...this.#capacity.running];
    return this.#timers.all
      .concat(this.#wallTimers?.all ?? [])
      .flatMap((timer) =>
        isItemDetails(timer) && timer.item.phase === "delayed" ? [timer.item] : [],
      );
  }

  #batchIf(applies: boolean, change: () => void): boolean {
    if (applies) this.batch(change);
    return applies;
  }

  /** Ends a call that raised `#depth`. */
  #exitCall(): void {
    try {
      if (this.#depth === 1) this.#dispatch();
    } finally {
      this.#depth--;
    }
  }

  #dispatch(): void {
    do {
      for (let work; (work = this.#nextStartable()) && !this.#isBehind();) {
        // A busy event loop makes the timer late, and work must not start once its time is up.
        if (!this.#fireDue()) this.#tryStart(work);
      }
    } while (this.#runner.settled?.());
    if (this.#suspensions > 0) return;
    this.#timers.syncClockTimer();
    this.#wallTimers?.syncClockTimer();
  }

  /** The work that every limit allows to start now. */
  #nextStartable(): T | undefined {
    if (this.#capacity.isFull) return undefined;
    if (this.#lifecycle.counts.waiting === 0 || this.#isStopped()) {
      this.#capacity.clearTimer();
      return undefined;
    }
    return this.#capacity.checkRoom() ? (this.#ready.next() as T | undefined) : undefined;
  }

  /** Says whether `work` started. If not, it is out of the way. */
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
