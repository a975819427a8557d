import { constants } from "node:os";
import { isatty } from "node:tty";

const STOP_SIGNALS = ["SIGTERM", "SIGINT", "SIGHUP"] as const;

// One Ctrl-C comes twice under a launcher such as npx: from the terminal, and passed on.
const DUPLICATE_SIGNAL_WINDOW = 200;

/** Resolves with the first signal that asks the process to stop. A second one ends it at once. */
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
