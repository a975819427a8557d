import { type Timer, systemClock } from "../../base/clock.js";
import type { Suspension, WaitingFor } from "../../model/workflow/journal.js";
import type { Step } from "../../model/workflow/step-table.js";
import type { AttemptJournal } from "./attempt-journal.js";

/** How often a job that has both a wait and a running step looks whether the wait is over. */
const POLL_INTERVAL = 1000;

interface Wait {
  readonly step: Step;
  resolve(): void;
  reject(reason: unknown): void;
}

/**
 * Holds the sleeps and waits of one attempt. It ends those that are over, and has the job suspended
 * once nothing else is under way. The waits of a suspended job never settle.
 */
export class StepWaits {
  readonly #journal: AttemptJournal;
  #waits: Wait[] = [];
  /** How many steps are running, or are being read or stored. */
  #busyCount = 0;
  #isChecking = false;
  #timer: Timer | undefined;

  constructor(journal: AttemptJournal) {
    this.#journal = journal;
  }

  /** Keeps the job from being suspended until the matching {@link leave}. */
  enter(): void {
    this.#busyCount++;
  }

  leave(): void {
    if (--this.#busyCount === 0) this.#check();
  }

  /** Resolves once `step` has finished. */
  waitFor(step: Step): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#waits.push({ step, resolve, reject });
      this.#check();
    });
  }

  rejectAll(reason: unknown): void {
    const waits = this.#waits;
    this.stop();
    for (const wait of waits) wait.reject(reason);
  }

  stop(): void {
    this.#timer?.cancel();
    this.#waits = [];
  }

  /** The waits that begin together are checked together. */
  #check(): void {
    if (this.#isChecking || this.#waits.length === 0) return;
    this.#isChecking = true;
    this.#timer?.cancel();
    this.#thenCheck(
      Promise.resolve().then(() => this.#expireDue()),
      () => this.#endFinished(),
    );
  }

  #thenCheck(work: Promise<unknown>, next: () => void): void {
    const done = () => (this.#isChecking = false);
    work.finally(done).then(next, (error: unknown) => this.rejectAll(error));
  }

  /** The journal records the end of a sleep, so that no later run depends on a clock for it. */
  async #expireDue(): Promise<void> {
    const journal = this.#journal;
    for (;;) {
      const due = this.#waits.filter(({ step }) => !step.isFinished && step.until <= journal.now);
      if (due.length === 0) return;
      await Promise.all(
        due.map(({ step }) => {
          const { name, occurrence } = step;
          return journal.append(
            { entry: { type: "expired", name, occurrence } },
            () => !step.isFinished,
          );
        }),
      );
    }
  }

  /** They end in the order in which they finished, so a `Promise.race` has one winner in every run. */
  #endFinished(): void {
    const finished = this.#waits.filter(({ step }) => step.isFinished);
    this.#waits = this.#waits.filter(({ step }) => !step.isFinished);
    finished.sort((a, b) => Number(a.step.finishedAt) - Number(b.step.finishedAt));
    for (const wait of finished) wait.resolve();
    if (this.#waits.length === 0) return;
    const delay =
      this.#busyCount === 0 ? 0 : Math.min(this.#firstDue() - this.#journal.now, POLL_INTERVAL);
    // Even with no delay, the handler first gets to begin whatever follows from the waits that ended.
    this.#timer?.cancel();
    this.#timer = systemClock.after(Math.max(0, delay), () => this.#suspendOrPoll());
  }

  #suspendOrPoll(): void {
    const journal = this.#journal;
    this.#isChecking = true;
    const work = this.#busyCount > 0 ? journal.refresh() : journal.suspend(() => this.#describe());
    this.#thenCheck(work, () => this.#check());
  }

  /** Returns nothing if the handler is no longer only waiting. */
  #describe(): Omit<Suspension, "seen"> | undefined {
    const steps = this.#waits.map(({ step }) => step);
    if (this.#busyCount > 0 || steps.length === 0 || steps.some((step) => step.isFinished))
      return undefined;
    const names = [
      ...new Set(steps.filter(({ type }) => type === "waitFor").map(({ name }) => name)),
    ];
    let waitingFor: WaitingFor = steps.every(({ type }) => type === "sleep") ? "time" : "jobs";
    if (names.length > 0) waitingFor = "notification";
    const until = this.#firstDue();
    return { waitingFor, names, until: until < Infinity ? until : undefined };
  }

  #firstDue(): number {
    return this.#waits.reduce((first, { step }) => Math.min(first, step.until), Infinity);
  }
}
