import type { Clock } from "../../base/clock.js";
import type { Limits } from "../../model/options/item-options.js";
import { type Alarms, CallbackAlarm } from "../timers/timer-heap.js";
import type { Backlog } from "../ready/ready-set.js";
import { Heap } from "../../base/collections/heap.js";
import type { Item } from "../item.js";
import type { Lane, LaneSet } from "./lanes.js";
import { Pace } from "./rate-limiter.js";
import type { SlotOptions, Slots } from "./slots.js";

/** What a dispatcher can be told, already checked. A setting that is left out stays as it is. */
export interface Settings extends Limits, SlotOptions {
  /** How long a slot stays closed after an attempt ends. A lane's slots do not cool down. */
  cooldown?: number | undefined;
  /** An aborted attempt keeps its slots until the runner releases them: see `Runner.abort`. */
  holdSlotOnAbort?: boolean | undefined;
}

/** A slot that stays taken after its attempt. */
interface Claim {
  readonly priority: number;
}

interface Cooling extends Claim {
  readonly until: number;
  position: number;
}

/** What running work takes and gives back: a slot and a share of the pace, here and in its lanes. */
export class Capacity {
  readonly slots: Slots;
  readonly pace: Pace;
  /** In no order. An item's `position` is its index. */
  readonly running: Item[] = [];
  cooldown = 0;
  holdSlotOnAbort = false;

  /** A slot is cooling or the alarm is set. While neither is, no check looks at the time. */
  #isTimed = false;
  readonly #clock: Clock;
  readonly #alarms: Alarms;
  readonly #backlog: Backlog;
  readonly #held = new Set<Claim>();
  readonly #cooling = new Heap<Cooling>((a, b) => a.until < b.until);
  // It has nothing to do: a dispatcher looks for work after every alarm.
  readonly #alarm = new CallbackAlarm(() => {});

  constructor(clock: Clock, alarms: Alarms, slots: Slots, backlog: Backlog) {
    this.#clock = clock;
    this.#alarms = alarms;
    this.#backlog = backlog;
    this.slots = slots;
    this.pace = new Pace(clock);
  }

  /** How many aborted attempts still hold their slots. */
  get held(): number {
    return this.#held.size;
  }

  /** Every slot is in use, and time alone will free none. Only {@link check} sets an alarm. */
  get isFull(): boolean {
    return this.slots.isFull && !this.#isTimed;
  }

  configure(settings: Settings): void {
    this.cooldown = settings.cooldown ?? this.cooldown;
    this.holdSlotOnAbort = settings.holdSlotOnAbort ?? this.holdSlotOnAbort;
    this.pace.configure(settings);
    const seated = this.running.filter((item) => !item.extras?.hasVacated);
    const claims = [...seated, ...this.#held, ...this.#cooling.members];
    this.slots.configure(
      settings,
      claims.map((claim) => claim.priority),
    );
    this.#backlog.reopenRanges();
  }

  /** Whether anything at all may start now. If only time is in the way, sets an alarm for it. */
  check(): boolean {
    if (!this.#isTimed && this.pace.isOpen()) return !this.slots.isFull;
    let wakeAt = this.#endCooldowns();
    let isOpen = !this.slots.isFull;
    if (isOpen && !this.pace.isOpen()) {
      isOpen = false;
      wakeAt = this.pace.opensAt;
    }
    this.#setAlarm(wakeAt);
    return isOpen;
  }

  /** Whether work of this priority may start now. Sets no alarm. */
  hasRoomFor(priority: number): boolean {
    this.#endCooldowns();
    return this.slots.canTake(priority) && this.pace.isOpen();
  }

  /** Clears the alarm that {@link check} set, for when nothing could use the room. */
  rest(): void {
    if (!this.#isTimed) return;
    this.#endCooldowns();
    this.#setAlarm(Infinity);
  }

  take(item: Item): void {
    item.position = this.running.push(item) - 1;
    this.slots.take(item.priority);
    this.pace.countStart();
    const { lanes } = item.laneSet as LaneSet;
    for (let i = 0; i < lanes.length; i++) {
      lanes[i].taken++;
      lanes[i].pace.countStart();
    }
  }

  give(item: Item): void {
    this.#free(item.priority, (item.laneSet as LaneSet).lanes);
  }

  /** Like {@link give}, but the slots stay taken until the returned function is called. */
  hold(item: Item): () => void {
    const claim = { priority: item.priority };
    const { lanes } = item.laneSet as LaneSet;
    this.#held.add(claim);
    for (const lane of lanes) lane.held++;
    return () => {
      if (!this.#held.delete(claim)) return;
      for (const lane of lanes) lane.held--;
      this.#free(claim.priority, lanes);
    };
  }

  /** Takes `item` off the list of running work, whatever becomes of its slots. */
  unlist(item: Item): void {
    const last = this.running.pop() as Item;
    if (last !== item) this.running[(last.position = item.position)] = last;
  }

  #free(priority: number, lanes: readonly Lane[]): void {
    for (let i = 0; i < lanes.length; i++) {
      lanes[i].taken--;
      this.#backlog.reopen(lanes[i]);
    }
    if (this.cooldown === 0) {
      this.#giveSlot(priority);
    } else {
      this.#cooling.set({ priority, until: this.#clock.now() + this.cooldown, position: 0 });
      this.#isTimed = true;
    }
  }

  #setAlarm(due: number): void {
    this.#alarms.set(this.#alarm, due);
    this.#isTimed = due !== Infinity || this.#cooling.size > 0;
  }

  #giveSlot(priority: number): void {
    this.slots.give(priority);
    this.#backlog.reopenRanges();
  }

  /** Frees the slots that have cooled, and returns when the next one will have. */
  #endCooldowns(): number {
    for (let first; (first = this.#cooling.peek());) {
      if (first.until > this.#clock.now()) return first.until;
      this.#cooling.delete(first);
      this.#giveSlot(first.priority);
    }
    return Infinity;
  }
}
