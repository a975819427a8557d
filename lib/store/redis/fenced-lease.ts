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

  /** Runs a fenced script. If Redis rejects `proof`, this marks the lease as lost and throws. */
  async run(
    route: RedisRoute,
    script: Script,
    keys: string[],
    args: RedisArgument[],
  ): Promise<void> {
    this.check();
    const version = await route.run(script, [this.keys.lease, ...keys], [...this.proof, ...args]);
    if (typeof version === "number") this.#version = Math.max(this.#version, version);
    else this.#lease.lose();
    this.check();
  }

  /** Unless the lease is valid, marks it as lost and throws. */
  check(): void {
    this.#lease.check();
  }
}
