import { createHash, timingSafeEqual } from "node:crypto";

const digest = (text: string) => createHash("sha256").update(text, "utf16le").digest();

/**
 * Returns whether `given` matches the manager's `token`, or true if the manager has none. The
 * comparison takes constant time, so that its timing does not reveal the token.
 */
export function isAuthorized(token: string | undefined, given: unknown): boolean {
  if (token === undefined) return true;
  return typeof given === "string" && timingSafeEqual(digest(given), digest(token));
}
