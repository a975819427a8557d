import { type SecureContextOptions, createSecureContext, rootCertificates } from "node:tls";
import { checkObject } from "../base/check.js";
import { messageOf } from "../base/errors.js";
import type { ClientTlsOptions } from "../protocol/link.js";

/** A manager's certificate, as PEM contents rather than paths. */
export interface ManagerTlsOptions {
  cert: string | Uint8Array;
  key: string | Uint8Array;
  passphrase?: string | undefined;
  /** Whom to trust for other managers' certificates, and for clients' with `requestCert`. */
  ca?: string | Uint8Array | (string | Uint8Array)[] | undefined;
  /** Refuses a client that has no certificate from `ca`. */
  requestCert?: boolean | undefined;
}

export function checkTls(value: ManagerTlsOptions): ManagerTlsOptions {
  const { cert, key, passphrase, ca, requestCert } = checkObject("tls", value);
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
export function asClient(tls: ManagerTlsOptions | undefined): ClientTlsOptions | undefined {
  if (!tls) return undefined;
  const { cert, key, passphrase, ca = [...rootCertificates, cert] } = tls;
  return { cert, key, passphrase, ca };
}
