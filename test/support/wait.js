// Waits for states that no event announces, such as those of another process.
import { setTimeout as sleep } from "node:timers/promises";

/** Only ends a wait that would never end, soon enough to say why before the test times out. */
export const PATIENCE = 45_000;

/** Asks until the answer is truthy. */
export async function until(ask) {
  for (const deadline = Date.now() + PATIENCE; Date.now() < deadline; await sleep(10)) {
    const answer = await ask();
    if (answer) return answer;
  }
  throw new Error(`this never came true: ${ask}`);
}

/** Repeats `check` until it does not throw. */
export async function eventually(check) {
  for (const deadline = Date.now() + PATIENCE; ; await sleep(2)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}
