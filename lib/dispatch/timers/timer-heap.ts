import type { Clock, Timer } from "../../base/clock.js";
import { Heap } from "../../base/collections/heap.js";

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
  readonly clock: Clock;
  /** True while alarms that are due wait for the next turn of the event loop. */
  isBehind = false;
  readonly #heap = new Heap(ringsBefore);
  readonly #perTurn: number;
  readonly #onTimer: () => void;
  #serial = 0;
  #timer: Timer | undefined;
  #timerDue = 0;
  #isClosed = false;

  /** `onTimer` must call {@link ringDue} and then {@link syncTimer}. */
  constructor(clock: Clock, onTimer: () => void, perTurn = Infinity) {
    this.clock = clock;
    this.#perTurn = perTurn;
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

  /** Rings the alarms whose time has come, up to `perTurn`, and says whether there was one. */
  ringDue(): boolean {
    return this.#heap.size > 0 && !this.isBehind && this.#ring();
  }

  #ring(): boolean {
    const now = this.clock.now();
    let count = 0;
    for (let next; (next = this.#heap.peek()) && next.due <= now && !this.#isClosed; count++) {
      if (count === this.#perTurn) {
        this.isBehind = true;
        break;
      }
      this.set(next, Infinity);
      next.ring();
    }
    return count > 0;
  }

  /** Makes the timer match the alarms. One that will merely fire too soon is left to do so. */
  syncTimer(): void {
    // Most dispatchers have no alarm, so this method and `ringDue` stay small enough to be inlined.
    if (this.#timer || this.#heap.size > 0 || this.isBehind) this.#resetTimer();
  }

  #resetTimer(): void {
    let due = this.isBehind ? -Infinity : (this.#heap.peek()?.due ?? Infinity);
    if (this.#isClosed) due = Infinity;
    if (this.#timer) {
      if (due < Infinity && due >= this.#timerDue && !this.#timer.isStale?.()) return;
      this.#timer.cancel();
      this.#timer = undefined;
    }
    if (due < Infinity) this.#startTimer(due);
  }

  /** Nothing rings after this. */
  close(): void {
    this.#isClosed = true;
    this.syncTimer();
  }

  #startTimer(due: number): void {
    this.#timerDue = due;
    this.#timer = this.clock.after(Math.max(0, due - this.clock.now()), () => {
      this.#timer = undefined;
      this.isBehind = false;
      this.#onTimer();
    });
  }
}
