import { outOfRange } from "../../base/check.js";
import type { Clock } from "../../base/clock.js";
import type { Limits } from "../../model/options/table.js";
import { type HeapTimer, type TimerHeap, CallbackTimer } from "../timers/timer-heap.js";
import { type Branch, Gate, detachBucket } from "../ready/branch.js";
import type { Bucket } from "../ready/bucket.js";
import type { CurrentLimits, ItemLanes, LaneControl } from "./lane-control.js";
import { RateLimiter } from "./rate-limiter.js";
import { PhaseCounter } from "../phase-counts.js";

/** A named set of limits that can be paused. Outside lib/dispatch/ it is a `LaneControl`. */
export class LaneState extends Gate implements LaneControl {
  readonly name: string;
  readonly work = new PhaseCounter();
  readonly rateLimiter: RateLimiter;
  #concurrency = Infinity;
  takenSlots = 0;
  /** How many of the slots taken are held by aborted attempts. */
  heldSlots = 0;
  isPaused = false;
  /**
   * The number of lane sets that include this lane. `ReadySet` checks widely shared lanes first.
   */
  setCount = 0;

  readonly #host: LaneHost;
  readonly #timer: HeapTimer = new CallbackTimer(() => this.#host.reopen(this));

  constructor(name: string, host: LaneHost) {
    super();
    this.name = name;
    this.#host = host;
    this.rateLimiter = new RateLimiter(host.clock);
  }

  get limits(): CurrentLimits {
    const { rate, interval } = this.rateLimiter;
    return { concurrency: this.#concurrency, rate: rate && { ...rate }, interval };
  }

  configure(limits: Limits): void {
    this.#concurrency = limits.concurrency ?? this.#concurrency;
    this.rateLimiter.configure(limits);
    this.#host.reopen(this);
  }

  pause(): void {
    this.isPaused = true;
    // Reopening makes `ReadySet` check the lane again and find it paused. That clears any timer
    // that was waiting for the lane's rate limit.
    this.#host.reopen(this);
  }

  resume(): void {
    this.isPaused = false;
    this.#host.reopen(this);
  }

  hasFreeSlot(): boolean {
    return this.takenSlots < this.#concurrency;
  }

  isOpen(): boolean {
    return this.#hasRoom() && this.rateLimiter.isOpen();
  }

  override blockedChanged(): void {
    const waitsForTime = this.blocked.length > 0 && this.#hasRoom();
    this.#host.timers.set(this.#timer, waitsForTime ? this.rateLimiter.opensAt : Infinity);
  }

  #hasRoom(): boolean {
    return !this.isPaused && this.hasFreeSlot();
  }
}

export interface LaneHost {
  readonly clock: Clock;
  readonly timers: TimerHeap;
  /** Makes the dispatcher check `lane` again, and start any work that the lane allows. */
  reopen(lane: LaneState): void;
}

/** One combination of lanes, shared by all the work that names it. */
export class LaneSet implements ItemLanes {
  /**
   * The key in `LaneRegistry`. A set of one lane uses the lane itself, which saves building a
   * string for each item.
   */
  readonly key: LaneState | string;
  readonly lanes: readonly LaneState[];
  readonly group = undefined;
  /** The set's waiting work that has no group, indexed by priority range. */
  buckets: (Bucket | undefined)[] = [];
  /** The parent of the set's `GroupBucket`s in each priority range. */
  groupBranches: (Branch | undefined)[] = [];
  refCount = 0;

  constructor(key: LaneState | string, lanes: readonly LaneState[]) {
    this.key = key;
    this.lanes = lanes;
  }

  /** The gates that the set's work must pass in `range`, with the most widely shared lane first. */
  gatesIn(range: Gate): Gate[] {
    return [range, ...this.lanes.toSorted((a, b) => b.setCount - a.setCount)];
  }

  /** Takes the set's buckets out of the `ReadySet` tree. No `GroupBucket` of the set may be ranked. */
  detach(): void {
    for (const bucket of this.buckets) if (bucket) detachBucket(bucket);
    for (const branch of this.groupBranches) branch?.removePath();
    this.buckets = [];
    this.groupBranches = [];
  }
}

// Unused sets are kept, with their empty queues, only while there are no more sets than this.
const MAX_KEPT_LANE_SETS = 256;

/** A dispatcher's lanes, and the combinations of them that are in use. */
export class LaneRegistry {
  readonly byName = new Map<string, LaneState>();
  readonly #emptySet = new LaneSet("", []);
  readonly #sets = new Map<LaneState | string, LaneSet>();

  get sets(): LaneSet[] {
    return [this.#emptySet, ...this.#sets.values()];
  }

  /** Throws a RangeError if there is no such lane. */
  get(name: string): LaneState {
    const lane = this.byName.get(name);
    if (lane) return lane;
    throw outOfRange("each of lanes", "the name of a lane that was made with lane()", name);
  }

  /** Removes a lane that has no work and no held slots. Returns whether the lane was removed. */
  remove(name: string): boolean {
    const lane = this.byName.get(name);
    if (!lane || lane.heldSlots + lane.work.running + lane.work.waiting + lane.work.delayed > 0)
      return false;
    return this.byName.delete(name);
  }

  /** Returns the shared set for these lanes. The caller must {@link release} it later. */
  acquire(names: readonly string[] | undefined): LaneSet {
    const set = names?.length ? this.#findOrCreate(names) : this.#emptySet;
    set.refCount++;
    return set;
  }

  release(set: LaneSet): void {
    if (--set.refCount === 0 && this.#sets.size > MAX_KEPT_LANE_SETS) this.#drop(set);
  }

  #drop(set: LaneSet): void {
    if (!this.#sets.delete(set.key)) return;
    for (const lane of set.lanes) lane.setCount--;
    set.detach();
  }

  #findOrCreate(names: readonly string[]): LaneSet {
    const distinct = names.length === 1 ? names : [...new Set(names)].sort();
    const lanes = distinct.map((name) => this.get(name));
    const key = lanes.length === 1 ? lanes[0] : JSON.stringify(distinct);
    let set = this.#sets.get(key);
    // A cached set may refer to a lane that has since been removed and created again.
    if (!set?.lanes.every((lane, i) => lane === lanes[i])) {
      if (set) this.#drop(set);
      this.#sets.set(key, (set = new LaneSet(key, lanes)));
      for (const lane of lanes) lane.setCount++;
    }
    return set;
  }
}
