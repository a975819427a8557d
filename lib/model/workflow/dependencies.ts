import { checkOneOf, outOfRange, wrongType } from "../../base/check.js";
import { checkName } from "../names.js";
import { MAX_DEPENDENCIES } from "./limits.js";

/** Names a stored job in any queue. A `StoredJob` is one. */
export interface JobRef {
  readonly queue: string;
  readonly id: string;
}

/** A job that another waits for. A string is the id of a job in the same queue. */
export type Dependency = JobRef | string;

/** What a job does if one of its dependencies fails or is removed. */
export type AfterFailure = "fail" | "run";

/** Returns copies that hold nothing but the names, so that they can be sent. */
export function checkDependencies(name: string, value: unknown): Dependency[] {
  if (!Array.isArray(value)) throw wrongType(name, "an array of jobs or ids", value);
  if (value.length > MAX_DEPENDENCIES)
    throw outOfRange(`the length of ${name}`, `at most ${MAX_DEPENDENCIES}`, value.length);
  return Array.from(value, (each: unknown, i) =>
    typeof each === "string"
      ? checkName(`${name}[${i}]`, each)
      : checkJobRef(`${name}[${i}]`, each),
  );
}

export function checkJobRef(name: string, value: unknown): JobRef {
  const { queue, id } = (value ?? {}) as Partial<JobRef>;
  if (typeof queue !== "string" || typeof id !== "string")
    throw wrongType(name, "a stored job, an id, or { queue, id }", value);
  return { queue: checkName(`${name}.queue`, queue), id: checkName(`${name}.id`, id) };
}

export function checkAfterFailure(name: string, value: unknown): AfterFailure {
  return checkOneOf(name, value, ["fail", "run"]);
}

/** Jobs with one key share a run, which could begin before the dependencies of one had ended. */
export function checkAfterHasNoKey({ after, key }: { after?: unknown; key?: unknown }): void {
  if (after !== undefined && key !== undefined)
    throw new TypeError("give either after or key, not both");
}

/** Throws if `options` has dependencies, which `what` would otherwise ignore. */
export function refuseAfter(options: object | undefined, what: string): void {
  if ((options as { after?: unknown } | undefined)?.after !== undefined)
    throw new TypeError(`${what} cannot have after; give it to add()`);
}

export function describeJobRef({ queue, id }: JobRef): string {
  return `the job ${JSON.stringify(id)} of the queue ${JSON.stringify(queue)}`;
}
