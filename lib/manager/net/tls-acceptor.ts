import type { Duplex } from "node:stream";
import { type PeerCertificate, type Server, type TLSSocket } from "node:tls";
import { type TlsOptions, createServer } from "node:tls";
import { ignore } from "../../base/async/deferred.js";
import { MANAGER_ALPN } from "../../protocol/preamble.js";
import { ManagerCertificates } from "./manager-certificates.js";
import { type ManagerTlsOptions, clientTlsOf } from "./tls-options.js";

/** A TLS record begins with its type, its version and two bytes of length. */
const RECORD_HEADER_SIZE = 5;

export interface TlsAcceptorOwner {
  /** Takes a socket whose handshake is done, and whose peer is admitted. */
  secured(socket: TLSSocket): void;
  /** The URLs that the other managers advertise. */
  managers(): readonly string[];
}

/** Makes the server's side of each TLS handshake, and with `requestCert` decides who is admitted. */
export class TlsAcceptor {
  readonly #server: Server;
  /**
   * Set with `requestCert`. Peers that say that they are managers get a server of their own, which
   * leaves the verdict to `certificates`. All others are refused by OpenSSL, whose alert says why.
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

  /** Whether `head`, which is all that a TLS connection has sent, is too short for {@link accept}. */
  needsMoreBytes(head: Buffer): boolean {
    if (!this.#managerEndpoint) return false;
    const size = head.length < RECORD_HEADER_SIZE ? 0 : head.readUInt16BE(RECORD_HEADER_SIZE - 2);
    return head.length < RECORD_HEADER_SIZE + size;
  }

  /** Takes a paused socket whose first bytes, `head`, were put back. */
  accept(socket: Duplex, head: Buffer): void {
    // The name grants nothing by itself, so it does no harm to find it outside the ALPN list.
    const server = head.includes(MANAGER_ALPN) ? this.#managerEndpoint?.server : undefined;
    (server ?? this.#server).emit("connection", socket);
  }

  close(): void {
    this.#managerEndpoint?.certificates.close();
  }
}
