// Lets a manager take back the jobs that a blocked worker has not begun, with no risk that they run
// there as well.
//
// The worker writes the token of each job that it begins to shared memory. When its event loop is
// blocked, the heartbeat thread sets a fence on that token and reports it. The manager then takes back
// every later job, and sends an `Abort` for each. A worker that finds the fence begins nothing until
// it has told the manager of a new epoch. By the time of the answer it has every `Abort`, and the
// manager ignores any report from the old epoch that is still on its way.

const TOKEN_INDEX = 0;
const EPOCH_INDEX = 1;
/** A manager's tokens are below this bit. */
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

  /** Notes that the job with this token begins, or returns false if the fence is set. */
  tryPass(token: number): boolean {
    const last = this.#lastToken;
    if (Atomics.compareExchange(this.memory, TOKEN_INDEX, last, token) !== last) return false;
    this.#lastToken = token;
    return true;
  }

  /** Lifts the fence and begins the next epoch, in which every job up to `token` counts as begun. */
  lift(token = this.#lastToken): void {
    // In this order, the thread cannot report the new epoch with a fence that is about to be lifted.
    Atomics.store(this.memory, TOKEN_INDEX, (this.#lastToken = token));
    Atomics.add(this.memory, EPOCH_INDEX, 1);
  }
}

/** Sets the fence from the heartbeat thread, and returns the last token that has passed it. */
export function setFence(memory: Int32Array): { epoch: number; token: number } {
  const epoch = Atomics.load(memory, EPOCH_INDEX);
  return { epoch, token: Atomics.or(memory, TOKEN_INDEX, FENCED_BIT) & ~FENCED_BIT };
}
