import type { Clock } from "../../base/clock.js";
import type { Limits } from "../../model/options/table.js";
import { type TimerHeap, CallbackTimer } from "../timers/timer-heap.js";
import type { ReadySet } from "../ready/ready-set.js";
import { Heap } from "../../base/collections/heap.js";
import type { Item } from "../item.js";
import type { LaneState, LaneSet } from "./lanes.js";
import { RateLimiter } from "./rate-limiter.js";
import type { SlotLimits, SlotCounter } from "./slots.js";

/** What a dispatcher can be told, already checked. A setting that is left out stays as it is. */
export interface DispatcherSettings extends Limits, SlotLimits {
  /** How long a slot stays closed after an attempt ends. A lane's slots do not cool down. */
  cooldown?: number | undefined;
  /** An aborted attempt keeps its slots until the runner releases them: see `Runner.abort`. */
  holdSlotOnAbort?: boolean | undefined;
}

/** A slot that stays taken after its attempt. */
interface HeldSlot {
  readonly priority: number;
}

interface CoolingSlot extends HeldSlot {
  readonly until: number;
  position: number;
}

/** What running work takes and gives back: a slot and a share of the pace, here and in its lanes. */
export class Capacity {
  readonly slots: SlotCounter;
  readonly rateLimiter: RateLimiter;
  /** In no order. An item's `position` is its index. */
  readonly running: Item[] = [];
  cooldown = 0;
  holdSlotOnAbort = false;

  /** A slot is cooling or the alarm is set. While neither is, no check looks at the time. */
  #dependsOnTime = false;
  readonly #clock: Clock;
  readonly #timers: TimerHeap;
  readonly #ready: ReadySet;
  readonly #heldSlots = new Set<HeldSlot>();
  readonly #coolingSlots = new Heap<CoolingSlot>((a, b) => a.until < b.until);
  // It has nothing to do: a dispatcher looks for work after every alarm.
  readonly #timer = new CallbackTimer(() => {});

  constructor(clock: Clock, timers: TimerHeap, slots: SlotCounter, ready: ReadySet) {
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

  /** Every slot is in use, and time alone will free none. Only {@link checkRoom} sets an alarm. */
  get isFull(): boolean {
    return this.slots.isFull && !this.#dependsOnTime;
  }

  configure(settings: DispatcherSettings): void {
    this.cooldown = settings.cooldown ?? this.cooldown;
    this.holdSlotOnAbort = settings.holdSlotOnAbort ?? this.holdSlotOnAbort;
    this.rateLimiter.configure(settings);
    const holdingSlots = this.running.filter((item) => !item.details?.hasReleasedSlots);
    const slots = [...holdingSlots, ...this.#heldSlots, ...this.#coolingSlots.members];
    this.slots.configure(
      settings,
      slots.map((slot) => slot.priority),
    );
    this.#ready.reopenRanges();
  }

  /** Whether anything at all may start now. If only time is in the way, sets an alarm for it. */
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

  /** Whether work of this priority may start now. Sets no alarm. */
  hasRoomFor(priority: number): boolean {
    this.#endCooldowns();
    return this.slots.canAcquire(priority) && this.rateLimiter.isOpen();
  }

  /** Clears the alarm that {@link checkRoom} set, for when nothing could use the room. */
  clearTimer(): void {
    if (!this.#dependsOnTime) return;
    this.#endCooldowns();
    this.#setTimer(Infinity);
  }

  acquire(item: Item): void {
    item.position = this.running.push(item) - 1;
    this.slots.acquire(item.priority);
    this.rateLimiter.countStart();
    const { lanes } = item.laneSet as LaneSet;
    for (let i = 0; i < lanes.length; i++) {
      lanes[i].takenSlots++;
      lanes[i].rateLimiter.countStart();
    }
  }

  release(item: Item): void {
    this.#free(item.priority, (item.laneSet as LaneSet).lanes);
  }

  /** Like {@link release}, but the slots stay taken until the returned function is called. */
  hold(item: Item): () => void {
    const slot = { priority: item.priority };
    const { lanes } = item.laneSet as LaneSet;
    this.#heldSlots.add(slot);
    for (const lane of lanes) lane.heldSlots++;
    return () => {
      if (!this.#heldSlots.delete(slot)) return;
      for (const lane of lanes) lane.heldSlots--;
      this.#free(slot.priority, lanes);
    };
  }

  /** Takes `item` off the list of running work, whatever becomes of its slots. */
  removeFromRunning(item: Item): void {
    const last = this.running.pop() as Item;
    if (last !== item) this.running[(last.position = item.position)] = last;
  }

  #free(priority: number, lanes: readonly LaneState[]): void {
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

  /** Frees the slots that have cooled, and returns when the next one will have. */
  #endCooldowns(): number {
    for (let first; (first = this.#coolingSlots.peek());) {
      if (first.until > this.#clock.now()) return first.until;
      this.#coolingSlots.delete(first);
      this.#releaseSlot(first.priority);
    }
    return Infinity;
  }
}
