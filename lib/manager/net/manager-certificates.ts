// With `requestCert`, a manager that connects to another presents its server certificate as a
// client certificate. OpenSSL rejects that certificate if it is marked for servers only, or was not
// issued by `ca`. The peer is still admitted if another manager on the store serves with the same
// certificate, since the handshake has proved that the peer holds its key.

import { systemClock } from "../../base/clock.js";
import { ignore } from "../../base/async/deferred.js";
import { parseAddress } from "../../protocol/address.js";
import { connectTls } from "../../protocol/links/tls-connect.js";
import type { ManagerClientTls } from "../../protocol/links/tls-options.js";

/** How long a lookup is cached, so that refused peers cannot cause a flood of lookups. */
const LOOKUP_CACHE_TTL = 1000;
const LOOKUP_TIMEOUT = 2000;

/** Recognises the certificates of the other managers that share this one's store. */
export class ManagerCertificates {
  readonly #tls: ManagerClientTls;
  readonly #managerUrls: () => readonly string[];
  /** Each manager's server certificate by URL, or `undefined` if it is unreachable or untrusted. */
  readonly #lookups = new Map<string, Promise<Buffer | undefined>>();
  readonly #cancellations = new Set<() => void>();

  /** `managerUrls` returns the URLs that the other managers currently advertise. */
  constructor(tls: ManagerClientTls, managerUrls: () => readonly string[]) {
    // A lookup presents no client certificate, or it would trigger a lookup in the other direction.
    this.#tls = { ca: tls.ca, ownCertificate: tls.ownCertificate };
    this.#managerUrls = managerUrls;
  }

  /** Resolves with whether another manager serves with this DER certificate. Never rejects. */
  async includes(certificate: Buffer): Promise<boolean> {
    const matches = this.#managerUrls().map(async (url) => {
      if (!(await this.#certificateAt(url))?.equals(certificate)) throw new Error("no match");
    });
    // The first match decides, so a manager that is down does not delay an admission.
    return Promise.any(matches).then(
      () => true,
      () => false,
    );
  }

  /** Cancels the lookups that are in progress. */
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
        // If the server is not trusted, `connectTls` has already destroyed the socket.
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
