import type { Clock, Timer } from "../../base/clock.js";
import { Heap } from "../../base/collections/heap.js";

/** A timer that a {@link TimerHeap} can hold. Only the heap writes these fields. */
export abstract class HeapTimer {
  due = Infinity;
  /** Timers with the same `due` fire in the order in which they were set. */
  serial = 0;
  position = 0;

  abstract fire(): void;
}

/** A timer that calls a function. */
export class CallbackTimer extends HeapTimer {
  readonly fire: () => void;

  constructor(fire: () => void) {
    super();
    this.fire = fire;
  }
}

function firesBefore(a: HeapTimer, b: HeapTimer): boolean {
  return a.due < b.due || (a.due === b.due && a.serial < b.serial);
}

/** Runs any number of `HeapTimer`s on a single timer of the clock. */
export class TimerHeap {
  readonly clock: Clock;
  /** True while timers that are already due wait for the next turn of the event loop. */
  hasOverdueTimers = false;
  readonly #heap = new Heap(firesBefore);
  readonly #perTurn: number;
  readonly #onTimer: () => void;
  #serial = 0;
  #clockTimer: Timer | undefined;
  #clockTimerDue = 0;
  #isClosed = false;

  /** `onTimer` must call {@link fireDue} and then {@link syncClockTimer}. */
  constructor(clock: Clock, onTimer: () => void, perTurn = Infinity) {
    this.clock = clock;
    this.#perTurn = perTurn;
    this.#onTimer = onTimer;
  }

  get all(): readonly HeapTimer[] {
    return this.#heap.members;
  }

  /** Sets or moves `timer`. A `due` of `Infinity` clears it. */
  set(timer: HeapTimer, due: number): void {
    if (due !== timer.due) this.setInOrder(timer, due, this.#serial++);
  }

  /** Like {@link set}, for a timer that takes the place of an earlier one with this `serial`. */
  setInOrder(timer: HeapTimer, due: number, serial: number): void {
    timer.due = due;
    timer.serial = serial;
    if (due === Infinity) this.#heap.delete(timer);
    else this.#heap.set(timer);
  }

  /** Fires up to `perTurn` of the timers that are due, and returns whether any fired. */
  fireDue(): boolean {
    return this.#heap.size > 0 && !this.hasOverdueTimers && this.#fire();
  }

  #fire(): boolean {
    const now = this.clock.now();
    let count = 0;
    for (let next; (next = this.#heap.peek()) && next.due <= now && !this.#isClosed; count++) {
      if (count === this.#perTurn) {
        this.hasOverdueTimers = true;
        break;
      }
      this.set(next, Infinity);
      next.fire();
    }
    return count > 0;
  }

  /**
   * Sets the clock's timer for the earliest timer in the heap. If the clock's timer is already set
   * for an earlier time, it is left alone, since firing early is harmless.
   */
  syncClockTimer(): void {
    // Most dispatchers have no timers, so this method and `fireDue` are kept small enough to
    // inline.
    if (this.#clockTimer || this.#heap.size > 0 || this.hasOverdueTimers) this.#resetClockTimer();
  }

  #resetClockTimer(): void {
    let due = this.hasOverdueTimers ? -Infinity : (this.#heap.peek()?.due ?? Infinity);
    if (this.#isClosed) due = Infinity;
    if (this.#clockTimer) {
      if (due < Infinity && due >= this.#clockTimerDue && !this.#clockTimer.isStale?.()) return;
      this.#clockTimer.cancel();
      this.#clockTimer = undefined;
    }
    if (due < Infinity) this.#startClockTimer(due);
  }

  /** Cancels the clock's timer. No timer fires after this call. */
  close(): void {
    this.#isClosed = true;
    this.syncClockTimer();
  }

  #startClockTimer(due: number): void {
    this.#clockTimerDue = due;
    this.#clockTimer = this.clock.after(Math.max(0, due - this.clock.now()), () => {
      this.#clockTimer = undefined;
      this.hasOverdueTimers = false;
      this.#onTimer();
    });
  }
}
