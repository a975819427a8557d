import { createHash, timingSafeEqual } from "node:crypto";

const digest = (text: string) => createHash("sha256").update(text, "utf16le").digest();

/** Whether `given` opens a manager whose token is `token`. The time taken tells nothing of it. */
export function isAuthorized(token: string | undefined, given: unknown): boolean {
  if (token === undefined) return true;
  return typeof given === "string" && timingSafeEqual(digest(given), digest(token));
}
