import { constants } from "node:os";
import { isatty } from "node:tty";

const STOP_SIGNALS = ["SIGTERM", "SIGINT", "SIGHUP"] as const;

// One Ctrl-C comes twice under a launcher such as npx: from the terminal, and passed on.
const ECHO_TIME = 200;

/** Resolves with the first signal that asks the process to stop. A second one ends it at once. */
export function stopSignal(): Promise<NodeJS.Signals> {
  return new Promise((resolve) => {
    let firstAt: number | undefined;
    const heard = (signal: NodeJS.Signals) => {
      if (firstAt === undefined) {
        firstAt = performance.now();
        resolve(signal);
      } else if (!isatty(0) || performance.now() - firstAt > ECHO_TIME) {
        process.exit(128 + constants.signals[signal]);
      }
    };
    for (const signal of STOP_SIGNALS) process.on(signal, heard);
  });
}
