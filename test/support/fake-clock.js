/** A Clock whose time moves only when a test says so. */
export class FakeClock {
  #now = 0;
  #timers = new Set();

  now() {
    return this.#now;
  }

  after(ms, callback) {
    const timer = { due: this.#now + ms, callback, cancel: () => void this.#timers.delete(timer) };
    this.#timers.add(timer);
    return timer;
  }

  /** How many timers are set. */
  get pending() {
    return this.#timers.size;
  }

  /** Moves time on, and fires each timer at the very time that it is due. */
  advance(ms) {
    const end = this.#now + ms;
    for (;;) {
      let next;
      for (const timer of this.#timers) if (!next || timer.due < next.due) next = timer;
      if (!next || next.due > end) break;
      this.#timers.delete(next);
      this.#now = Math.max(this.#now, next.due);
      next.callback();
    }
    this.#now = end;
  }
}
