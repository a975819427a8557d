import { ignore } from "../../base/async/deferred.js";
import type { SlotyardError } from "../../base/errors.js";
import { storeError } from "../failure.js";
import type { PartitionKeys } from "./keys.js";
import type { Line, Router } from "./router.js";
import { RELEASE, RENEW, type Script } from "./scripts.js";
import type { Argument } from "./connection.js";

/** The part of a lease that we count on. The rest allows for clocks that run at different rates. */
const TRUSTED = 0.9;

export interface Grant {
  readonly partition: number;
  readonly keys: PartitionKeys;
  readonly owner: string;
  readonly fence: number;
  readonly leaseTime: number;
  /** When the request was sent, by `performance.now()`: Redis's count began no earlier. */
  readonly askedAt: number;
}

/** One spell of owning a partition. Once ended it stays so: owning it again takes a new lease. */
export class Lease {
  readonly keys: PartitionKeys;
  readonly #grant: Grant;
  readonly #router: Router;
  readonly #onLost: () => void;
  #goodUntil = 0;
  #timer: NodeJS.Timeout | undefined;
  #ended = false;
  #renewing = false;
  /** The latest version that Redis has shown us. */
  #version = 0;
  #writes = 0;

  constructor(grant: Grant, router: Router, onLost: () => void) {
    this.keys = grant.keys;
    this.#grant = grant;
    this.#router = router;
    this.#onLost = onLost;
    this.#extend(grant.askedAt);
  }

  get isGood(): boolean {
    return performance.now() < this.#goodUntil;
  }

  /** The arguments by which a script knows this lease's holder, and that Redis has lost nothing. */
  get proof(): Argument[] {
    return [this.#grant.owner, this.#grant.fence, this.#version];
  }

  /** A number for a step of a write, above that of every earlier one. */
  nextWrite(): number {
    return ++this.#writes;
  }

  /** Runs a fenced script, and loses the lease if Redis refuses it. */
  async run(line: Line, script: Script, keys: string[], args: Argument[]): Promise<void> {
    this.check();
    const version = await line.run(script, [this.keys.lease, ...keys], [...this.proof, ...args]);
    if (typeof version === "number") this.#version = Math.max(this.#version, version);
    else this.lose();
    this.check();
  }

  /** Throws unless the lease is good. One that was ever seen to have run out is never revived. */
  check(): void {
    if (this.isGood) return;
    this.lose();
    throw notOwned(this.#grant.partition);
  }

  /** Asks for more time, unless that is being asked already. */
  renew(): void {
    if (this.#renewing) return;
    this.#renewing = true;
    const attempt = async (line: Line) => {
      const askedAt = performance.now();
      await this.run(line, RENEW, [], [this.#grant.leaseTime]);
      this.#extend(askedAt);
    };
    void this.#router
      .request(this.keys.tag, attempt)
      .catch(ignore)
      .then(() => (this.#renewing = false));
  }

  /** Takes note that Redis has granted a renewal which was sent at `askedAt`. */
  renewed(askedAt: number): void {
    if (this.isGood) this.#extend(askedAt);
    else this.lose();
  }

  /** Gives the partition back. If Redis does not hear of it, the lease runs out by itself. */
  async release(): Promise<void> {
    this.#end();
    const { owner, fence } = this.#grant;
    const attempt = (line: Line) => line.run(RELEASE, [this.keys.lease], [owner, fence]);
    await this.#router.request(this.keys.tag, attempt, false).catch(ignore);
  }

  lose(): void {
    if (this.#ended) return;
    this.#end();
    this.#onLost();
  }

  #extend(askedAt: number): void {
    if (this.#ended) return;
    this.#goodUntil = Math.max(this.#goodUntil, askedAt + this.#grant.leaseTime * TRUSTED);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.lose(), Math.max(0, this.#goodUntil - performance.now()));
  }

  #end(): void {
    this.#ended = true;
    this.#goodUntil = 0;
    clearTimeout(this.#timer);
  }
}

export function notOwned(partition: number): SlotyardError {
  return storeError(`this manager does not hold the lease of partition ${partition}`);
}
