import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

/** A manager notices a step within a second, and may only then have its last timestamp behind it. */
const SETTLING = 1200;

/** The wall clocks of a trial's managers. programs/stepped-clock.js reads each one's offset from a file. */
export class Clocks {
  /** How many milliseconds all of the clocks are ahead of the real time. */
  offset = 0;
  #folder;
  #files = [];
  #changes = 0;
  #isSteady = true;

  constructor(folder) {
    this.#folder = folder;
  }

  /** Adds a clock, and returns the path of its file. */
  add() {
    const file = join(this.#folder, `clock-${this.#files.length}`);
    this.#files.push(file);
    this.#set(file, 0);
    return file;
  }

  /** Returns a function that tells whether all the clocks have agreed and kept time since this call. */
  watch() {
    const [wasSteady, changes] = [this.#isSteady, this.#changes];
    return () => wasSteady && changes === this.#changes;
  }

  /** Steps one clock by `step`, and steps it back after `ms`. */
  skew(random, step, ms) {
    const file = random.pick(this.#files);
    return this.#disturb(async () => {
      this.#set(file, step);
      await sleep(ms);
      this.#set(file, 0);
    });
  }

  /** Steps every clock forward for good. */
  jump(step) {
    return this.#disturb(() => {
      this.offset += step;
      for (const file of this.#files) this.#set(file, 0);
    });
  }

  async #disturb(change) {
    this.#changes++;
    this.#isSteady = false;
    await change();
    await sleep(SETTLING);
    this.#isSteady = true;
  }

  #set(file, skew) {
    writeFileSync(`${file}.new`, String(this.offset + skew));
    renameSync(`${file}.new`, file);
  }
}
