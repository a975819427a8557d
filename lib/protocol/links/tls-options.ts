import type { OptionNames } from "../../model/options/unknown-options.js";
import type { ClientTlsOptions } from "./link.js";

const DOCUMENTED_TLS_OPTIONS: OptionNames<ClientTlsOptions> = {
  ca: true,
  cert: true,
  key: true,
  passphrase: true,
  servername: true,
  rejectUnauthorized: true,
};

/** Node's `tls.connect` also takes these, itself or for its secure context or its socket. */
const OTHER_NODE_TLS_OPTIONS = `
  allowPartialTrustChain checkServerIdentity ciphers clientCertEngine crl dhparam ecdhCurve
  enableTrace honorCipherOrder maxVersion minDHSize minVersion pfx privateKeyEngine
  privateKeyIdentifier pskCallback requestCert requestOCSP secureContext secureOptions
  secureProtocol session sessionIdContext sessionTimeout sigalgs ticketKeys
  allowHalfOpen autoSelectFamily autoSelectFamilyAttemptTimeout blockList family highWaterMark
  hints keepAlive keepAliveInitialDelay localAddress localPort lookup noDelay signal timeout`;

/** The names that a client's `tls` may hold. The URL decides the host, the port and ALPN. */
export const CLIENT_TLS_OPTIONS: Readonly<Record<string, true>> = {
  ...DOCUMENTED_TLS_OPTIONS,
  ...Object.fromEntries(
    OTHER_NODE_TLS_OPTIONS.match(/\w+/g)?.map((name) => [name, true] as const) ?? [],
  ),
};

/**
 * How a manager connects to other managers. It holds only data, because it is also sent to the
 * heartbeat thread.
 */
export interface ManagerClientTls extends ClientTlsOptions {
  /** The manager's own certificate in DER form. A server that presents it needs no authority. */
  ownCertificate: Uint8Array;
}
