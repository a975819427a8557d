import { ignore } from "../../base/async/deferred.js";
import type { Lease } from "./lease.js";
import type { LeaseBackend } from "./lease-backend.js";

/**
 * Renews a process's leases with one request for each server, since some services bill by the
 * request. If a batch does not renew a lease, that lease is renewed in a request of its own, and is
 * marked as lost only if that request is refused. A batch that fails, as when a lease has moved to
 * another server, therefore costs only more requests.
 */
export class LeaseRenewer {
  readonly #backend: LeaseBackend;
  /** The leases in batches that have not been answered yet. */
  readonly #inPendingBatch = new Set<Lease>();
  /** The leases whose single renewal has not been answered yet. */
  readonly #renewingSingly = new Set<Lease>();

  constructor(backend: LeaseBackend) {
    this.#backend = backend;
  }

  renew(leases: Iterable<Lease>): void {
    const byServer = new Map<string, Lease[]>();
    for (const lease of leases) {
      // An unanswered batch may have gone to a server that is down and no longer has this lease.
      if (this.#inPendingBatch.has(lease)) {
        this.#renewSingly(lease);
      } else if (lease.isValid) {
        const server = this.#backend.serverOf?.(lease) ?? "";
        if (!byServer.get(server)?.push(lease)) byServer.set(server, [lease]);
      }
    }
    for (const batch of byServer.values()) void this.#renewBatch(batch);
  }

  async #renewBatch(leases: Lease[]): Promise<void> {
    for (const lease of leases) this.#inPendingBatch.add(lease);
    const sentAt = performance.now();
    const wasRenewed = await this.#backend.renewBatch(leases).catch((): boolean[] => []);
    for (const [i, lease] of leases.entries()) {
      this.#inPendingBatch.delete(lease);
      if (wasRenewed[i]) lease.confirmRenewal(sentAt);
      else this.#renewSingly(lease);
    }
  }

  #renewSingly(lease: Lease): void {
    if (this.#renewingSingly.has(lease)) return;
    this.#renewingSingly.add(lease);
    void this.#backend
      .renew(lease)
      .then((sentAt) => (sentAt === undefined ? lease.lose() : lease.confirmRenewal(sentAt)))
      .catch(ignore)
      .then(() => this.#renewingSingly.delete(lease));
  }
}
