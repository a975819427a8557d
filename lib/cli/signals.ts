import { constants } from "node:os";
import { isatty } from "node:tty";

const STOP_SIGNALS = ["SIGTERM", "SIGINT", "SIGHUP"] as const;

// Under a launcher such as npx, one Ctrl-C arrives twice: from the terminal, and again from the
// launcher. On a terminal, signals within this many milliseconds of the first are therefore
// ignored.
const DUPLICATE_SIGNAL_WINDOW = 200;

/** Resolves with the first stop signal. A second signal ends the process at once. */
export function waitForStopSignal(): Promise<NodeJS.Signals> {
  return new Promise((resolve) => {
    let firstAt: number | undefined;
    const onSignal = (signal: NodeJS.Signals) => {
      if (firstAt === undefined) {
        firstAt = performance.now();
        resolve(signal);
      } else if (!isatty(0) || performance.now() - firstAt > DUPLICATE_SIGNAL_WINDOW) {
        process.exit(128 + constants.signals[signal]);
      }
    };
    for (const signal of STOP_SIGNALS) process.on(signal, onSignal);
  });
}
