import type { Lease } from "./lease.js";
import type { RedisRoute, RedisRouter } from "./router.js";
import { RENEW_ALL } from "./scripts.js";
import type { RedisSettings } from "./settings.js";

/**
 * Renews a process's leases with one command for each server, since some services bill by the
 * command. A lease which that command does not renew asks by itself, and only that answer can lose
 * it. So a slot that has moved, or a proxy that forbids mixing hash tags, costs only more commands.
 */
export class LeaseRenewer {
  readonly #router: RedisRouter;
  readonly #settings: RedisSettings;
  /** The leases in commands that have not been answered yet. */
  readonly #inPendingBatch = new Set<Lease>();

  constructor(router: RedisRouter, settings: RedisSettings) {
    this.#router = router;
    this.#settings = settings;
  }

  renew(leases: Iterable<Lease>): void {
    const byServer = new Map<string, Lease[]>();
    for (const lease of leases) {
      // An unanswered command may have gone to a node that is down and no longer has this lease.
      if (this.#inPendingBatch.has(lease)) {
        lease.renew();
      } else if (lease.isValid) {
        const server = this.#router.serverOf(lease.keys.tag);
        if (!byServer.get(server)?.push(lease)) byServer.set(server, [lease]);
      }
    }
    for (const group of byServer.values()) void this.#renewBatch(group);
  }

  async #renewBatch(leases: Lease[]): Promise<void> {
    const { cluster, leaseTime } = this.#settings;
    const keys = leases.map((lease) => lease.keys.lease);
    // A Cluster refuses declared keys of several slots, but lets a script reach any on its own node.
    const declared = cluster ? keys.slice(0, 1) : keys;
    const args = [leaseTime, ...leases.flatMap((lease, i) => [keys[i], ...lease.proof])];
    const attempt = (route: RedisRoute) =>
      route.run(RENEW_ALL, declared, args) as Promise<number[]>;
    for (const lease of leases) this.#inPendingBatch.add(lease);
    const sentAt = performance.now();
    const renewed = await this.#router
      .request(leases[0].keys.tag, attempt, false)
      .catch((): number[] => []);
    for (const [i, lease] of leases.entries()) {
      this.#inPendingBatch.delete(lease);
      if (renewed[i] === 1) lease.confirmRenewal(sentAt);
      else lease.renew();
    }
  }
}
