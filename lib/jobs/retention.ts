import type { Clock, Timer } from "../base/clock.js";
import type { Job } from "./job.js";
import type { Settings } from "./settings.js";

/** Keeps a queue's completed jobs within their count and their age. */
export class Retention {
  readonly #clock: Clock;
  readonly #settings: Settings;
  readonly #remove: (job: Job) => void;
  /** Oldest first, from `#head` on. One that was removed by hand stays until it is in the way. */
  #jobs: (Job | undefined)[] = [];
  #head = 0;
  #count = 0;
  #timer: Timer | undefined;

  /** `remove` must lead to a call of {@link removed}. */
  constructor(clock: Clock, settings: Settings, remove: (job: Job) => void) {
    this.#clock = clock;
    this.#settings = settings;
    this.#remove = remove;
  }

  /** Call {@link trim} afterwards. */
  keep(job: Job): void {
    this.#jobs.push(job);
    this.#count++;
  }

  /** A job that was kept has been marked as removed. */
  removed(): void {
    if (this.#jobs.length < 2 * --this.#count + 1024) return;
    this.#jobs = this.#jobs.filter((job) => job && !job.history?.isRemoved);
    this.#head = 0;
  }

  trim(now = Date.now()): void {
    const { maxCompleted, maxCompletedAge } = this.#settings.current;
    for (let oldest; (oldest = this.#oldest());) {
      const left = oldest.record().finishedAt + maxCompletedAge - now;
      if (this.#count > maxCompleted || left <= 0) {
        this.#remove(oldest);
      } else {
        if (left !== Infinity) this.#timer ??= this.#clock.after(left, () => this.review());
        return;
      }
    }
  }

  /** Like {@link trim}, for when the age may have changed. */
  review(): void {
    this.close();
    this.trim();
  }

  close(): void {
    this.#timer?.cancel();
    this.#timer = undefined;
  }

  #oldest(): Job | undefined {
    while (this.#jobs.at(this.#head)?.history?.isRemoved) this.#jobs[this.#head++] = undefined;
    return this.#jobs.at(this.#head);
  }
}
