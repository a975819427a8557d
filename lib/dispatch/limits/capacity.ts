import type { Clock } from "../../base/clock.js";
import type { GroupLimits, Limits } from "../../model/options/table.js";
import { type TimerHeap, CallbackTimer } from "../timers/timer-heap.js";
import type { ReadySet } from "../ready/ready-set.js";
import { Heap } from "../../base/collections/heap.js";
import type { Item } from "../item.js";
import type { GroupRegistry } from "../groups/group-registry.js";
import type { GroupLanes } from "../groups/group-state.js";
import type { LaneSet } from "./lanes.js";
import { RateLimiter } from "./rate-limiter.js";
import type { SlotLimits, SlotCounter } from "./slots.js";

/** A dispatcher's settings, already checked. A setting that is left out keeps its value. */
export interface DispatcherSettings extends Limits, SlotLimits {
  /** How long a slot stays closed after an attempt ends. A lane's slots do not cool down. */
  cooldown?: number | undefined;
  /** An aborted attempt keeps its slots until the runner releases them: see `Runner.abort`. */
  holdSlotOnAbort?: boolean | undefined;
  groups?: GroupLimits | undefined;
}

/** What every item in a dispatcher has as its `laneSet`. */
export type Placement = LaneSet | GroupLanes;

/** A slot that stays taken after its attempt. */
interface HeldSlot {
  readonly priority: number;
}

interface CoolingSlot extends HeldSlot {
  readonly until: number;
  position: number;
}

/**
 * Tracks what running work uses up: a slot and a start under the rate limit, in the dispatcher, in
 * each of the work's lanes, and in its group.
 */
export class DispatchCapacity {
  readonly slots: SlotCounter;
  readonly rateLimiter: RateLimiter;
  /** The running work, in no particular order. An item's `position` is its index here. */
  readonly running: Item[] = [];
  cooldown = 0;
  holdSlotOnAbort = false;

  /**
   * Whether a slot is cooling down or the wake-up timer is set. While this is false, {@link
   * checkRoom} need not look at the cooldowns.
   */
  #dependsOnTime = false;
  readonly #clock: Clock;
  readonly #timers: TimerHeap;
  readonly #ready: ReadySet;
  readonly #groups: GroupRegistry;
  readonly #heldSlots = new Set<HeldSlot>();
  readonly #coolingSlots = new Heap<CoolingSlot>((a, b) => a.until < b.until);
  // The callback is empty because the dispatcher looks for work after any timer fires.
  readonly #timer = new CallbackTimer(() => {});

  constructor(
    clock: Clock,
    timers: TimerHeap,
    slots: SlotCounter,
    ready: ReadySet,
    groups: GroupRegistry,
  ) {
    this.#groups = groups;
    this.#clock = clock;
    this.#timers = timers;
    this.#ready = ready;
    this.slots = slots;
    this.rateLimiter = new RateLimiter(clock);
  }

  /** How many aborted attempts still hold their slots. */
  get heldSlots(): number {
    return this.#heldSlots.size;
  }

  /**
   * Whether every slot is taken and no cooldown will free one. Unlike {@link checkRoom}, this never
   * sets the timer.
   */
  get isFull(): boolean {
    return this.slots.isFull && !this.#dependsOnTime;
  }

  get onlyCountsSlots(): boolean {
    const { slots, rateLimiter, cooldown } = this;
    return slots.taken + slots.boundaries.length + cooldown === 0 && !rateLimiter.isLimited;
  }

  configure(settings: DispatcherSettings): void {
    this.cooldown = settings.cooldown ?? this.cooldown;
    this.holdSlotOnAbort = settings.holdSlotOnAbort ?? this.holdSlotOnAbort;
    this.rateLimiter.configure(settings);
    if (settings.groups) this.#groups.configure(settings.groups);
    const holdingSlots = this.running.filter((item) => !item.details?.state.hasReleasedSlots);
    const slots = [...holdingSlots, ...this.#heldSlots, ...this.#coolingSlots.members];
    this.slots.configure(
      settings,
      slots.map((slot) => slot.priority),
    );
    this.#ready.reopenRanges();
  }

  /**
   * Returns whether the dispatcher's own limits allow any work to start now. Also sets the timer
   * for when the next cooldown ends or the rate limiter opens.
   */
  checkRoom(): boolean {
    if (!this.#dependsOnTime && this.rateLimiter.isOpen()) return !this.slots.isFull;
    let wakeAt = this.#endCooldowns();
    let isOpen = !this.slots.isFull;
    if (isOpen && !this.rateLimiter.isOpen()) {
      isOpen = false;
      wakeAt = this.rateLimiter.opensAt;
    }
    this.#setTimer(wakeAt);
    return isOpen;
  }

  /** Returns whether work of this priority may start now. Does not set the timer. */
  hasRoomFor(priority: number): boolean {
    this.#endCooldowns();
    return this.slots.canAcquire(priority) && this.rateLimiter.isOpen();
  }

  /** Returns whether each `concurrency` that applies to `item` has a slot for it. */
  hasSlotsFor(item: Item): boolean {
    const { lanes, group } = item.laneSet as Placement;
    const isFree = this.slots.canAcquire(item.priority) && (group?.hasFreeSlot() ?? true);
    return isFree && lanes.every((lane) => lane.hasFreeSlot());
  }

  /** Clears the timer that {@link checkRoom} set. Call it when no work could use a free slot. */
  clearTimer(): void {
    if (!this.#dependsOnTime) return;
    this.#endCooldowns();
    this.#setTimer(Infinity);
  }

  acquire(item: Item): void {
    item.position = this.running.push(item) - 1;
    this.slots.acquire(item.priority);
    this.rateLimiter.countStart();
    const { lanes, group } = item.laneSet as Placement;
    if (group) {
      group.takenSlots++;
      group.rateLimiter?.countStart();
    }
    for (let i = 0; i < lanes.length; i++) {
      lanes[i].takenSlots++;
      lanes[i].rateLimiter.countStart();
    }
  }

  release(item: Item): void {
    this.#free(item.priority, item.laneSet as Placement);
  }

  /** Like {@link release}, but the slots stay taken until the returned function is called. */
  hold(item: Item): () => void {
    const slot = { priority: item.priority };
    const placement = item.laneSet as Placement;
    const holders = placement.group ? [...placement.lanes, placement.group] : placement.lanes;
    this.#heldSlots.add(slot);
    for (const holder of holders) holder.heldSlots++;
    return () => {
      if (!this.#heldSlots.delete(slot)) return;
      for (const holder of holders) holder.heldSlots--;
      this.#free(slot.priority, placement);
    };
  }

  /** Removes `item` from `running`. Its slots are released or held separately. */
  removeFromRunning(item: Item): void {
    const last = this.running.pop() as Item;
    if (last !== item) this.running[(last.position = item.position)] = last;
  }

  #free(priority: number, { lanes, group }: Placement): void {
    if (group) this.#groups.releaseSlot(group);
    for (let i = 0; i < lanes.length; i++) {
      lanes[i].takenSlots--;
      this.#ready.reopen(lanes[i]);
    }
    if (this.cooldown === 0) {
      this.#releaseSlot(priority);
    } else {
      this.#coolingSlots.set({ priority, until: this.#clock.now() + this.cooldown, position: 0 });
      this.#dependsOnTime = true;
    }
  }

  #setTimer(due: number): void {
    this.#timers.set(this.#timer, due);
    this.#dependsOnTime = due !== Infinity || this.#coolingSlots.size > 0;
  }

  #releaseSlot(priority: number): void {
    this.slots.release(priority);
    this.#ready.reopenRanges();
  }

  /** Frees the slots whose cooldown is over, and returns when the next cooldown ends. */
  #endCooldowns(): number {
    for (let first; (first = this.#coolingSlots.peek());) {
      if (first.until > this.#clock.now()) return first.until;
      this.#coolingSlots.delete(first);
      this.#releaseSlot(first.priority);
    }
    return Infinity;
  }
}
