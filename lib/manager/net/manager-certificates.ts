// With `requestCert`, a manager presents its server certificate when it connects to another. OpenSSL
// refuses that as a client's if it is marked for servers only, or is not from `ca`. Such a peer is
// still admitted if it holds the key of a certificate that one of the other managers serves with.

import { systemClock } from "../../base/clock.js";
import { ignore } from "../../base/async/deferred.js";
import { parseAddress } from "../../protocol/address.js";
import { connectTls } from "../../protocol/links/tls-connect.js";
import type { ManagerClientTls } from "../../protocol/links/tls-options.js";

/** How long a manager's answer is reused, so that refused peers cannot cause a flood of lookups. */
const LOOKUP_CACHE_TTL = 1000;
const LOOKUP_TIMEOUT = 2000;

/** Recognises the certificates of the other managers that share this one's store. */
export class ManagerCertificates {
  readonly #tls: ManagerClientTls;
  readonly #managerUrls: () => readonly string[];
  /** By a manager's URL, the certificate that it serves with, if this manager trusts that. */
  readonly #lookups = new Map<string, Promise<Buffer | undefined>>();
  readonly #cancellations = new Set<() => void>();

  /** `managers` gives the URLs that the other managers advertise now. */
  constructor(tls: ManagerClientTls, managerUrls: () => readonly string[]) {
    // A lookup presents no certificate, or the other manager would look this one up in return.
    this.#tls = { ca: tls.ca, ownCertificate: tls.ownCertificate };
    this.#managerUrls = managerUrls;
  }

  /** Whether another manager serves with this certificate, which is in DER form. Never rejects. */
  async includes(certificate: Buffer): Promise<boolean> {
    const matches = this.#managerUrls().map(async (url) => {
      if (!(await this.#certificateAt(url))?.equals(certificate)) throw new Error("no match");
    });
    // The first match decides, so a manager that is down holds up nobody.
    return Promise.any(matches).then(
      () => true,
      () => false,
    );
  }

  /** Ends the lookups that are under way. */
  close(): void {
    for (const cancel of this.#cancellations) cancel();
  }

  #certificateAt(url: string): Promise<Buffer | undefined> {
    let lookup = this.#lookups.get(url);
    if (!lookup) {
      lookup = this.#lookUp(url).finally(() => {
        setTimeout(() => this.#lookups.delete(url), LOOKUP_CACHE_TTL).unref();
      });
      this.#lookups.set(url, lookup);
    }
    return lookup;
  }

  #lookUp(url: string): Promise<Buffer | undefined> {
    return new Promise((resolve) => {
      const address = parseAddress(url);
      if (address.scheme !== "tls" && address.scheme !== "wss") return resolve(undefined);
      const socket = connectTls(address, [], this.#tls).on("error", ignore);
      const cancel = () => void socket.destroy();
      const timer = systemClock.after(LOOKUP_TIMEOUT, cancel);
      this.#cancellations.add(cancel);
      socket.once("secureConnect", () => {
        // By now `connectTls` has destroyed the socket of a server that it does not trust.
        if (!socket.destroyed) resolve(socket.getPeerCertificate().raw);
        cancel();
      });
      socket.once("close", () => {
        timer.cancel();
        this.#cancellations.delete(cancel);
        resolve(undefined);
      });
    });
  }
}
