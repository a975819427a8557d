import type { Duplex } from "node:stream";
import { type PeerCertificate, type Server, type TLSSocket } from "node:tls";
import { type TlsOptions, createServer } from "node:tls";
import { ignore } from "../../base/async/deferred.js";
import { MANAGER_ALPN } from "../../protocol/preamble.js";
import { ManagerCertificates } from "./manager-certificates.js";
import { type ManagerTlsOptions, clientTlsOf } from "./tls-options.js";

/** A TLS record begins with one byte of type, two of version and two of length. */
const RECORD_HEADER_SIZE = 5;

export interface TlsAcceptorOwner {
  /** Takes the socket of an admitted peer, once its handshake is complete. */
  secured(socket: TLSSocket): void;
  /** Returns the URLs that the other managers advertise. */
  managers(): readonly string[];
}

/** Performs server-side TLS handshakes. With `requestCert`, it also decides who is admitted. */
export class TlsAcceptor {
  readonly #server: Server;
  /**
   * A second TLS server, for peers that offer `MANAGER_ALPN`. It exists only with `requestCert`,
   * and asks `certificates` about a certificate that OpenSSL rejects. Other peers use `#server`,
   * where OpenSSL refuses them with an alert that gives the reason.
   */
  readonly #managerEndpoint: { server: Server; certificates: ManagerCertificates } | undefined;

  constructor(tls: ManagerTlsOptions, handshakeTimeout: number, owner: TlsAcceptorOwner) {
    const serve = (options: TlsOptions, onSocket: (socket: TLSSocket) => void) =>
      createServer({ ...(tls as TlsOptions), ...options, handshakeTimeout }, onSocket).on(
        "tlsClientError",
        (_error, socket) => socket.destroy(),
      );
    this.#server = serve({}, (socket) => owner.secured(socket));
    const clientTls = tls.requestCert ? clientTlsOf(tls) : undefined;
    if (!clientTls) return;

    const certificates = new ManagerCertificates(clientTls, () => owner.managers());
    const admit = async (socket: TLSSocket) => {
      const { raw } = socket.on("error", ignore).getPeerCertificate() as Partial<PeerCertificate>;
      const isAdmitted = raw && (socket.authorized || (await certificates.includes(raw)));
      if (isAdmitted && !socket.destroyed) owner.secured(socket);
      else socket.destroy();
    };
    const server = serve({ rejectUnauthorized: false }, (socket) => void admit(socket));
    this.#managerEndpoint = { server, certificates };
  }

  /** Returns whether `head`, the bytes received so far, is too short for {@link accept}. */
  needsMoreBytes(head: Buffer): boolean {
    if (!this.#managerEndpoint) return false;
    const size = head.length < RECORD_HEADER_SIZE ? 0 : head.readUInt16BE(RECORD_HEADER_SIZE - 2);
    return head.length < RECORD_HEADER_SIZE + size;
  }

  /** Starts the handshake on a paused socket whose first bytes, `head`, have been unshifted. */
  accept(socket: Duplex, head: Buffer): void {
    // `MANAGER_ALPN` alone admits nobody, so a match outside the ALPN list is harmless.
    const server = head.includes(MANAGER_ALPN) ? this.#managerEndpoint?.server : undefined;
    (server ?? this.#server).emit("connection", socket);
  }

  close(): void {
    this.#managerEndpoint?.certificates.close();
  }
}
