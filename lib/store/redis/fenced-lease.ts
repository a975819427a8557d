import type { Lease } from "../shared/lease.js";
import type { RedisArgument } from "./connection.js";
import type { PartitionKeys } from "./keys.js";
import type { RedisRoute } from "./router.js";
import type { Script } from "./scripts.js";

/** Runs fenced scripts under one `Lease`, and keeps the counters that those scripts check. */
export class FencedLease {
  readonly keys: PartitionKeys;
  readonly #lease: Lease;
  /** The highest `version` of the lease that Redis has returned. */
  #version = 0;
  #stepCount = 0;

  constructor(lease: Lease, keys: PartitionKeys) {
    this.keys = keys;
    this.#lease = lease;
  }

  /** The arguments that let a script check that the lease is ours and that Redis lost no change. */
  get proof(): RedisArgument[] {
    return [this.#lease.owner, this.#lease.fence, this.#version];
  }

  /** Returns the number for the next step of a write. Each number is higher than the last. */
  nextStepNumber(): number {
    return ++this.#stepCount;
  }

  /**
   * Runs a fenced script, and returns its reply. A reply that is a number is a version. If Redis
   * rejects `proof`, this marks the lease as lost and throws.
   */
  async run(
    route: RedisRoute,
    script: Script,
    keys: readonly string[],
    args: RedisArgument[],
  ): Promise<unknown> {
    this.check();
    const reply = await route.run(script, [this.keys.lease, ...keys], [...this.proof, ...args]);
    if (reply === null) this.#lease.lose();
    else if (typeof reply === "number") this.#version = Math.max(this.#version, reply);
    this.check();
    return reply;
  }

  /** Unless the lease is valid, marks it as lost and throws. */
  check(): void {
    this.#lease.check();
  }
}
