import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/**
 * A new `{ cert, key }` in PEM. By default it is self-signed, and for localhost and 127.0.0.1.
 * `issuer` is another such pair, and `extensions` are in openssl's form. Needs openssl.
 */
export function makeCertificate({
  subject = "localhost",
  names = "DNS:localhost,IP:127.0.0.1",
  issuer,
  extensions = [],
} = {}) {
  const cwd = mkdtempSync(join(tmpdir(), "slotyard-certificate-"));
  const args = [
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout -",
    `-subj /CN=${subject}`,
    ...[`subjectAltName=${names}`, ...extensions].map((each) => `-addext ${each}`),
    ...(issuer ? ["-CA issuer.pem -CAkey issuer.pem"] : []),
  ];
  try {
    if (issuer) writeFileSync(join(cwd, "issuer.pem"), issuer.key + issuer.cert);
    const pem = String(execFileSync("openssl", args.join(" ").split(" "), { cwd, stdio: "pipe" }));
    const split = pem.indexOf("-----BEGIN CERTIFICATE");
    return { key: pem.slice(0, split), cert: pem.slice(split) };
  } finally {
    rmSync(cwd, { recursive: true });
  }
}
