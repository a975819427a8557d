import { X509Certificate } from "node:crypto";
import { type SecureContextOptions, createSecureContext, rootCertificates } from "node:tls";
import { checkObject } from "../../base/check.js";
import { messageOf } from "../../base/errors.js";
import { type OptionNames, warnOfUnknown } from "../../model/options/unknown-options.js";
import type { ManagerClientTls } from "../../protocol/links/tls-options.js";

/** A manager's TLS settings. Certificates and keys are PEM contents, not file paths. */
export interface ManagerTlsOptions {
  /** The manager's certificate, followed by any intermediate certificates. */
  cert: string | Uint8Array;
  /** The private key of `cert`. */
  key: string | Uint8Array;
  /** The passphrase of `key`, if that is encrypted. */
  passphrase?: string | undefined;
  /** The authorities that are trusted for other managers and, with `requestCert`, for clients. */
  ca?: string | Uint8Array | (string | Uint8Array)[] | undefined;
  /** Whether to refuse a peer that has no certificate from `ca`, unless it is another manager. */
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

/**
 * Returns the TLS settings with which a manager connects to other managers. The manager's own
 * certificate is trusted, because the others may use the same certificate.
 */
export function clientTlsOf(tls: ManagerTlsOptions | undefined): ManagerClientTls | undefined {
  if (!tls) return undefined;
  const { cert, key, passphrase, ca = [...rootCertificates, cert] } = tls;
  // Node also accepts an array of chains. A chain begins with the manager's own certificate.
  const ownCertificate = new X509Certificate([cert].flat()[0]).raw;
  return { cert, key, passphrase, ca, ownCertificate };
}
