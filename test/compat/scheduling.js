import { afterEach, beforeEach, vi } from "vitest";

/** Makes timers and clocks fake for each test of the file. */
export function useFakeTime() {
  beforeEach(() => void vi.useFakeTimers());
  afterEach(() => {
    vi.useRealTimers();
    vi.restoreAllMocks();
  });
}

/** Moves fake time on, and lets promises settle on the way. */
export const advance = (ms = 0) => vi.advanceTimersByTimeAsync(ms);

/** Makes tasks that take a given time, and notes when each starts. */
export function timeline() {
  const origin = Date.now();
  const starts = [];
  return {
    /** The starts so far, each as "name@milliseconds". */
    starts,
    task:
      (name, ms = 0) =>
      () => {
        starts.push(`${name}@${Date.now() - origin}`);
        return ms === 0 ? name : new Promise((resolve) => setTimeout(resolve, ms, name));
      },
  };
}

/** Silences process warnings, and returns the spy that gets them. */
export const catchWarnings = () => vi.spyOn(process, "emitWarning").mockImplementation(() => {});

/** A function that throws `error`. */
export const throwing = (error) => () => {
  throw error;
};
