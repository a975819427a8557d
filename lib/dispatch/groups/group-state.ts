import type { Clock } from "../../base/clock.js";
import type { GroupLimits } from "../../model/options/table.js";
import type { GroupControl, ItemLanes } from "../limits/lane-control.js";
import type { LaneSet, LaneState } from "../limits/lanes.js";
import { RateLimiter } from "../limits/rate-limiter.js";
import { PhaseCounter } from "../phase-counts.js";
import { HeapTimer } from "../timers/timer-heap.js";
import type { GroupBucket } from "./group-bucket.js";
import type { OrderedLine } from "./ordered-line.js";
import { Turns } from "./turns.js";

/** What a group needs from its registry. */
export interface GroupHost {
  readonly clock: Clock;
  /** Applies a change to the group's limits or pause, and starts the work that it allows. */
  changed(group: GroupState): void;
}

/** One combination of a group and lanes, shared by all the work that names it. */
export class GroupLanes implements ItemLanes {
  readonly lanes: readonly LaneState[];
  readonly group: GroupState;
  readonly laneSet: LaneSet;
  refCount = 0;

  constructor(group: GroupState, laneSet: LaneSet) {
    this.lanes = laneSet.lanes;
    this.group = group;
    this.laneSet = laneSet;
  }
}

const NONE: readonly never[] = [];

// Most groups have one of each part. These two are several times faster than `concat` and `filter` then.

export function including<T>(items: readonly T[], item: T): readonly T[] {
  return items.length === 0 ? [item] : [...items, item];
}

export function excluding<T>(items: readonly T[], item: T): readonly T[] {
  return items.length === 1 ? NONE : items.filter((each) => each !== item);
}

/**
 * A group's limits and what counts against them. It is also the timer for when its rate allows the
 * next start. Its arrays are replaced instead of grown, because most hold a single element for ever.
 */
export class GroupState extends HeapTimer implements GroupControl {
  readonly name: string;
  readonly work = new PhaseCounter();
  readonly turns = new Turns();
  override: GroupLimits | undefined = undefined;
  rateLimiter: RateLimiter | undefined = undefined;
  /** This is set while the group is ordered. */
  line: OrderedLine | undefined = undefined;
  laneSets: readonly GroupLanes[] = NONE;
  buckets: readonly GroupBucket<GroupLanes>[] = NONE;
  takenSlots = 0;
  heldSlots = 0;
  isPaused = false;
  #concurrency = Infinity;
  #blocks = 0;
  readonly #host: GroupHost;

  constructor(name: string, host: GroupHost) {
    super();
    this.name = name;
    this.#host = host;
  }

  get isOrdered(): boolean {
    return this.line !== undefined;
  }

  /** Whether anything but its recent starts keeps the group from being forgotten. */
  get isInUse(): boolean {
    const uses = this.laneSets.length + this.takenSlots + this.#blocks;
    return uses > 0 || this.isPaused || this.override !== undefined;
  }

  hasFreeSlot(): boolean {
    return this.takenSlots < this.#concurrency;
  }

  /** Whether every limit but the rate allows a start. */
  hasRoom(): boolean {
    return this.hasFreeSlot() && !this.isPaused && this.#blocks === 0;
  }

  isOpen(): boolean {
    return this.hasRoom() && (this.rateLimiter?.isOpen() ?? true);
  }

  /** Takes on `defaults` as far as they are not overridden. Returns whether it must be ordered. */
  applyLimits(defaults: GroupLimits): boolean {
    const limits = this.override ? { ...defaults, ...this.override } : defaults;
    const { concurrency = Infinity, rate = null, interval = 0, ordered = false } = limits;
    this.#concurrency = ordered ? 1 : concurrency;
    if (rate || interval > 0) this.rateLimiter ??= new RateLimiter(this.#host.clock);
    this.rateLimiter?.configure({ rate, interval });
    return ordered;
  }

  configure(limits: GroupLimits | undefined): void {
    const override = limits && { ...this.override, ...limits };
    this.override = override && Object.keys(override).length > 0 ? override : undefined;
    this.#host.changed(this);
  }

  setPaused(isPaused: boolean): void {
    this.isPaused = isPaused;
    this.#host.changed(this);
  }

  block(): () => void {
    this.#blocks++;
    return () => {
      this.#blocks--;
      this.#host.changed(this);
    };
  }

  fire(): void {
    this.#host.changed(this);
  }
}
