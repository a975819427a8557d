import type { SlotyardError } from "../../base/errors.js";
import { storeError } from "../failure.js";

/**
 * The fraction of the lease time for which a lease counts as valid in this process. The rest allows
 * for the server's clock running faster than ours.
 */
const SAFE_FRACTION = 0.9;

/** The server's answer to a successful request for a lease. */
export interface LeaseGrant {
  readonly partition: number;
  /** The name of the process that holds the lease. */
  readonly owner: string;
  /** The fencing token: a number that rises each time that the partition is acquired. */
  readonly fence: number;
  /** When the request was sent, by `performance.now()`. The server's countdown began no earlier. */
  readonly sentAt: number;
}

/**
 * This process's view of its lease on one partition. The lease expires here before it does on the
 * server, so that two processes never both count it as valid. A lease that has ended is never
 * revived: owning the partition again takes a new `Lease`.
 */
export class Lease {
  readonly partition: number;
  readonly owner: string;
  readonly fence: number;
  readonly #leaseTime: number;
  readonly #onLost: () => void;
  #validUntil = 0;
  #expiryTimer: NodeJS.Timeout | undefined;
  #hasEnded = false;

  constructor(grant: LeaseGrant, leaseTime: number, onLost: () => void) {
    this.partition = grant.partition;
    this.owner = grant.owner;
    this.fence = grant.fence;
    this.#leaseTime = leaseTime;
    this.#onLost = onLost;
    this.#extend(grant.sentAt);
  }

  /** This reads the clock, since a blocked event loop can make the expiry timer late. */
  get isValid(): boolean {
    return performance.now() < this.#validUntil;
  }

  /** Unless the lease is valid, marks it as lost and throws. */
  check(): void {
    if (this.isValid) return;
    this.lose();
    throw notOwnedError(this.partition);
  }

  /** Extends the lease for a renewal sent at `sentAt`, or marks it as lost if it has expired. */
  confirmRenewal(sentAt: number): void {
    if (this.isValid) this.#extend(sentAt);
    else this.lose();
  }

  /** Ends the lease and calls `onLost`, unless the lease has already ended. */
  lose(): void {
    if (this.#hasEnded) return;
    this.end();
    this.#onLost();
  }

  /** Ends the lease in this process without calling `onLost`. */
  end(): void {
    this.#hasEnded = true;
    this.#validUntil = 0;
    clearTimeout(this.#expiryTimer);
  }

  #extend(sentAt: number): void {
    if (this.#hasEnded) return;
    this.#validUntil = Math.max(this.#validUntil, sentAt + this.#leaseTime * SAFE_FRACTION);
    clearTimeout(this.#expiryTimer);
    const delay = Math.max(0, this.#validUntil - performance.now());
    this.#expiryTimer = setTimeout(() => this.lose(), delay);
  }
}

export function notOwnedError(partition: number): SlotyardError {
  return storeError(`this manager does not hold the lease of partition ${partition}`);
}
