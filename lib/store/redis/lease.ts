import { ignore } from "../../base/async/deferred.js";
import type { SlotyardError } from "../../base/errors.js";
import { storeError } from "../failure.js";
import type { PartitionKeys } from "./keys.js";
import type { RedisRoute, RedisRouter } from "./router.js";
import { RELEASE, RENEW, type Script } from "./scripts.js";
import type { RedisArgument } from "./connection.js";

/** The part of a lease that we count on. The rest allows for clocks that run at different rates. */
const SAFE_FRACTION = 0.9;

export interface LeaseGrant {
  readonly partition: number;
  readonly keys: PartitionKeys;
  readonly owner: string;
  readonly fence: number;
  readonly leaseTime: number;
  /** When the request was sent, by `performance.now()`: Redis's count began no earlier. */
  readonly sentAt: number;
}

/** One spell of owning a partition. Once ended it stays so: owning it again takes a new lease. */
export class Lease {
  readonly keys: PartitionKeys;
  readonly #grant: LeaseGrant;
  readonly #router: RedisRouter;
  readonly #onLost: () => void;
  #validUntil = 0;
  #expiryTimer: NodeJS.Timeout | undefined;
  #hasEnded = false;
  #renewing = false;
  /** The latest version that Redis has shown us. */
  #version = 0;
  #stepCount = 0;

  constructor(grant: LeaseGrant, router: RedisRouter, onLost: () => void) {
    this.keys = grant.keys;
    this.#grant = grant;
    this.#router = router;
    this.#onLost = onLost;
    this.#extend(grant.sentAt);
  }

  get isValid(): boolean {
    return performance.now() < this.#validUntil;
  }

  /** The arguments by which a script knows this lease's holder, and that Redis has lost nothing. */
  get proof(): RedisArgument[] {
    return [this.#grant.owner, this.#grant.fence, this.#version];
  }

  /** A number for a step of a write, above that of every earlier one. */
  nextStepNumber(): number {
    return ++this.#stepCount;
  }

  /** Runs a fenced script, and loses the lease if Redis refuses it. */
  async run(
    route: RedisRoute,
    script: Script,
    keys: string[],
    args: RedisArgument[],
  ): Promise<void> {
    this.check();
    const version = await route.run(script, [this.keys.lease, ...keys], [...this.proof, ...args]);
    if (typeof version === "number") this.#version = Math.max(this.#version, version);
    else this.lose();
    this.check();
  }

  /** Throws unless the lease is good. One that was ever seen to have run out is never revived. */
  check(): void {
    if (this.isValid) return;
    this.lose();
    throw notOwnedError(this.#grant.partition);
  }

  /** Asks for more time, unless that is being asked already. */
  renew(): void {
    if (this.#renewing) return;
    this.#renewing = true;
    const attempt = async (route: RedisRoute) => {
      const sentAt = performance.now();
      await this.run(route, RENEW, [], [this.#grant.leaseTime]);
      this.#extend(sentAt);
    };
    void this.#router
      .request(this.keys.tag, attempt)
      .catch(ignore)
      .then(() => (this.#renewing = false));
  }

  /** Takes note that Redis has granted a renewal which was sent at `askedAt`. */
  confirmRenewal(sentAt: number): void {
    if (this.isValid) this.#extend(sentAt);
    else this.lose();
  }

  /** Gives the partition back. If Redis does not hear of it, the lease runs out by itself. */
  async release(): Promise<void> {
    this.#end();
    const { owner, fence } = this.#grant;
    const attempt = (route: RedisRoute) => route.run(RELEASE, [this.keys.lease], [owner, fence]);
    await this.#router.request(this.keys.tag, attempt, false).catch(ignore);
  }

  lose(): void {
    if (this.#hasEnded) return;
    this.#end();
    this.#onLost();
  }

  #extend(sentAt: number): void {
    if (this.#hasEnded) return;
    this.#validUntil = Math.max(this.#validUntil, sentAt + this.#grant.leaseTime * SAFE_FRACTION);
    clearTimeout(this.#expiryTimer);
    this.#expiryTimer = setTimeout(
      () => this.lose(),
      Math.max(0, this.#validUntil - performance.now()),
    );
  }

  #end(): void {
    this.#hasEnded = true;
    this.#validUntil = 0;
    clearTimeout(this.#expiryTimer);
  }
}

export function notOwnedError(partition: number): SlotyardError {
  return storeError(`this manager does not hold the lease of partition ${partition}`);
}
