import { X509Certificate } from "node:crypto";
import { type SecureContextOptions, createSecureContext, rootCertificates } from "node:tls";
import { checkObject } from "../../base/check.js";
import { messageOf } from "../../base/errors.js";
import { type OptionNames, warnOfUnknown } from "../../model/options/unknown-options.js";
import type { ManagerClientTls } from "../../protocol/links/tls-options.js";

/** A manager's certificate, as PEM contents rather than paths. */
export interface ManagerTlsOptions {
  cert: string | Uint8Array;
  key: string | Uint8Array;
  passphrase?: string | undefined;
  /** Whom to trust for other managers' certificates, and for clients' with `requestCert`. */
  ca?: string | Uint8Array | (string | Uint8Array)[] | undefined;
  /** Refuses a client that has no certificate from `ca`, unless it is another manager. */
  requestCert?: boolean | undefined;
}

const MANAGER_TLS_OPTIONS: OptionNames<ManagerTlsOptions> = {
  cert: true,
  key: true,
  passphrase: true,
  ca: true,
  requestCert: true,
};

export function checkTls(value: ManagerTlsOptions): ManagerTlsOptions {
  const { cert, key, passphrase, ca, requestCert } = checkObject("tls", value);
  warnOfUnknown("a manager's tls", value, MANAGER_TLS_OPTIONS);
  if (!cert || !key) throw new TypeError("tls must have both cert and key");
  const tls = { cert, key, passphrase, ca, requestCert };
  try {
    createSecureContext(tls as SecureContextOptions);
  } catch (cause) {
    const needs = "tls.cert and tls.key must be the PEM contents of a certificate and its key";
    throw new TypeError(`${needs}: ${messageOf(cause)}`, { cause });
  }
  return tls;
}

/** How a manager reaches the others. Its own certificate is trusted, since they may share it. */
export function clientTlsOf(tls: ManagerTlsOptions | undefined): ManagerClientTls | undefined {
  if (!tls) return undefined;
  const { cert, key, passphrase, ca = [...rootCertificates, cert] } = tls;
  // Node also takes a list of chains. The first certificate of a chain is the manager's own.
  const ownCertificate = new X509Certificate([cert].flat()[0]).raw;
  return { cert, key, passphrase, ca, ownCertificate };
}
