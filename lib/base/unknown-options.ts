import { describe } from "./check.js";
import { warn } from "./warn.js";

/** Every key of `T`, so that the compiler keeps a list of options whole. */
export type Known<T> = Record<keyof T, true>;

/** What is wrong with the first option of `given` that is set and not `known`, if there is one. */
function findUnknown(owner: string, given: object, known: object): string | undefined {
  for (const [name, value] of Object.entries(given)) {
    if (value === undefined || Object.hasOwn(known, name)) continue;
    return `${owner} has no option ${describe(name)}; it has ${Object.keys(known).join(", ")}`;
  }
  return undefined;
}

export function refuseUnknown(owner: string, given: object, known: object): void {
  const complaint = findUnknown(owner, given, known);
  if (complaint !== undefined) throw new TypeError(complaint);
}

/** For a misspelling that would go unnoticed. It is no error, since programs share option objects. */
export function warnOfUnknown(owner: string, given: object, known: object): void {
  const complaint = findUnknown(owner, given, known);
  if (complaint !== undefined) warn(complaint);
}
