import { execFileSync } from "node:child_process";

/** A new self-signed `{ cert, key }` in PEM, for localhost and 127.0.0.1. Needs openssl. */
export function makeCertificate() {
  const args = [
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout - -subj /CN=localhost",
    "-addext subjectAltName=DNS:localhost,IP:127.0.0.1",
  ];
  const pem = String(execFileSync("openssl", args.join(" ").split(" "), { stdio: "pipe" }));
  const split = pem.indexOf("-----BEGIN CERTIFICATE");
  return { key: pem.slice(0, split), cert: pem.slice(split) };
}
