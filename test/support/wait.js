// Waits for states that no event announces, such as those of another process.
import { setTimeout as sleep } from "node:timers/promises";

/** The longest wait, in milliseconds. It is below the test timeout, so a stuck wait can say why. */
export const WAIT_TIMEOUT_MS = 45_000;

/** Calls `ask` until it returns a truthy value, and resolves with that value. */
export async function until(ask) {
  for (const deadline = Date.now() + WAIT_TIMEOUT_MS; Date.now() < deadline; await sleep(10)) {
    const answer = await ask();
    if (answer) return answer;
  }
  throw new Error(`this never came true: ${ask}`);
}

/** Repeats `check` until it does not throw. */
export async function eventually(check) {
  for (const deadline = Date.now() + WAIT_TIMEOUT_MS; ; await sleep(2)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}
