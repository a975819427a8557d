// What another process uses, from /proc.
import { execFileSync } from "node:child_process";
import { readFileSync, readdirSync } from "node:fs";

export const MEGABYTE = 1e6;

function statusOf(pid, field) {
  const [, kibibytes] = new RegExp(`${field}:\\s+(\\d+)`).exec(
    readFileSync(`/proc/${pid}/status`, "utf8"),
  );
  return kibibytes * 1024;
}

export const memoryOf = (pid) => statusOf(pid, "VmRSS");
export const peakMemoryOf = (pid) => statusOf(pid, "VmHWM");
export const descriptorsOf = (pid) => readdirSync(`/proc/${pid}/fd`).length;

/** Milliseconds for which its threads have run, which other programs' load hardly changes. */
export function cpuTimeOf(pid) {
  const nanoseconds = (task) =>
    parseInt(readFileSync(`/proc/${pid}/task/${task}/schedstat`, "utf8"));
  return readdirSync(`/proc/${pid}/task`).reduce((sum, task) => sum + nanoseconds(task), 0) / 1e6;
}

/** Has the kernel refuse it more than `bytes` on top of the memory that it has now. */
export function capMemory(pid, bytes) {
  execFileSync("prlimit", [`--pid=${pid}`, `--data=${statusOf(pid, "VmData") + bytes}`]);
}
