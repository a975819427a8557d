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

/** The other options of `tls.connect`, including those for its secure context and its socket. */
const OTHER_NODE_TLS_OPTIONS = `
  allowPartialTrustChain checkServerIdentity ciphers clientCertEngine crl dhparam ecdhCurve
  enableTrace honorCipherOrder maxVersion minDHSize minVersion pfx privateKeyEngine
  privateKeyIdentifier pskCallback requestCert requestOCSP secureContext secureOptions
  secureProtocol session sessionIdContext sessionTimeout sigalgs ticketKeys
  allowHalfOpen autoSelectFamily autoSelectFamilyAttemptTimeout blockList family highWaterMark
  hints keepAlive keepAliveInitialDelay localAddress localPort lookup noDelay signal timeout`;

/** The option names allowed in a client's `tls`. The host, port and ALPN come from the URL. */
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
  /**
   * The manager's own certificate in DER form. A server that presents this certificate is trusted
   * without a certificate authority.
   */
  ownCertificate: Uint8Array;
}
