// The start fence lets a manager take back the jobs that a blocked worker has not started, with no
// risk that the worker runs them too.
//
// The worker writes the token of each job that it starts to shared memory. When its event loop is
// blocked, the heartbeat thread sets a fence at that token and reports the token to the manager.
// The manager then takes back every later job, and sends an `Abort` for each. A worker that finds
// the fence set starts nothing until the manager has confirmed a new epoch. By then the worker has
// received every `Abort`, and the manager ignores any late report from the old epoch.

const TOKEN_INDEX = 0;
const EPOCH_INDEX = 1;
/** The bit that marks the fence as set. A manager's tokens are always smaller than this value. */
const FENCED_BIT = 1 << 30;

export class StartFence {
  readonly memory: Int32Array;
  #lastToken = 0;

  /** `memory` holds two numbers, and is shared with the heartbeat thread where there is one. */
  constructor(memory: Int32Array) {
    this.memory = memory;
  }

  get nextEpoch(): number {
    return this.memory[EPOCH_INDEX] + 1;
  }

  /** Records that the job with this token is starting, or returns false if the fence is set. */
  tryPass(token: number): boolean {
    const last = this.#lastToken;
    if (Atomics.compareExchange(this.memory, TOKEN_INDEX, last, token) !== last) return false;
    this.#lastToken = token;
    return true;
  }

  /**
   * Lifts the fence and begins the next epoch, in which every job up to `token` counts as started.
   */
  lift(token = this.#lastToken): void {
    // The token is stored first, so that the thread cannot report the new epoch with the old fence.
    Atomics.store(this.memory, TOKEN_INDEX, (this.#lastToken = token));
    Atomics.add(this.memory, EPOCH_INDEX, 1);
  }
}

/** Sets the fence from the heartbeat thread, and returns the last token that has passed it. */
export function setFence(memory: Int32Array): { epoch: number; token: number } {
  const epoch = Atomics.load(memory, EPOCH_INDEX);
  return { epoch, token: Atomics.or(memory, TOKEN_INDEX, FENCED_BIT) & ~FENCED_BIT };
}
