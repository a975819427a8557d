// Preloaded into a manager. It sets the wall clock ahead by the milliseconds in the file CLOCK_FILE.
import { readFileSync } from "node:fs";

const realNow = Date.now;
let offset;
let readAt = -Infinity;

Date.now = () => {
  const now = realNow();
  if (now - readAt > 20) [readAt, offset] = [now, +readFileSync(process.env.CLOCK_FILE, "utf8")];
  return now + offset;
};
