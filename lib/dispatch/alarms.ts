import type { Clock, Timer } from "../base/clock.js";
import { Heap } from "./heap.js";

/** Something that must happen at a time. {@link Alarms} writes the fields. */
export abstract class Alarm {
  due = Infinity;
  /** Alarms with the same `due` ring in the order they were set. */
  serial = 0;
  position = 0;

  abstract ring(): void;
}

/** An alarm that calls a function. */
export class CallbackAlarm extends Alarm {
  readonly ring: () => void;

  constructor(ring: () => void) {
    super();
    this.ring = ring;
  }
}

function ringsBefore(a: Alarm, b: Alarm): boolean {
  return a.due < b.due || (a.due === b.due && a.serial < b.serial);
}

/** Any number of alarms on one timer. */
export class Alarms {
  readonly #heap = new Heap(ringsBefore);
  readonly #clock: Clock;
  readonly #onTimer: () => void;
  #serial = 0;
  #timer: Timer | undefined;
  #timerDue = 0;
  #isClosed = false;

  /** `onTimer` must call {@link ringDue} and then {@link syncTimer}. */
  constructor(clock: Clock, onTimer: () => void) {
    this.#clock = clock;
    this.#onTimer = onTimer;
  }

  get all(): readonly Alarm[] {
    return this.#heap.members;
  }

  /** Sets or moves `alarm`; a `due` of `Infinity` clears it. */
  set(alarm: Alarm, due: number): void {
    if (due === alarm.due) return;
    alarm.due = due;
    alarm.serial = this.#serial++;
    if (due === Infinity) this.#heap.delete(alarm);
    else this.#heap.set(alarm);
  }

  /** Rings each alarm whose time has come, and says whether there was one. */
  ringDue(): boolean {
    if (this.#heap.size === 0) return false;
    const now = this.#clock.now();
    let rang = false;
    for (let next; (next = this.#heap.peek()) && next.due <= now && !this.#isClosed; rang = true) {
      this.set(next, Infinity);
      next.ring();
    }
    return rang;
  }

  /** Makes the timer match the alarms. One that will merely fire too soon is left to do so. */
  syncTimer(): void {
    const first = this.#isClosed ? undefined : this.#heap.peek();
    if (this.#timer) {
      if (first && first.due >= this.#timerDue) return;
      this.#timer.cancel();
      this.#timer = undefined;
    }
    if (first) this.#startTimer(first.due);
  }

  /** Nothing rings after this. */
  close(): void {
    this.#isClosed = true;
    this.syncTimer();
  }

  #startTimer(due: number): void {
    this.#timerDue = due;
    this.#timer = this.#clock.after(Math.max(0, due - this.#clock.now()), () => {
      this.#timer = undefined;
      this.#onTimer();
    });
  }
}
