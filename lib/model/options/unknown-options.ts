import { checkObject, describe } from "../../base/check.js";
import { adviceFor } from "./option-advice.js";
import { warn } from "../../base/warn.js";

/** An object with every key of `T`, so that the compiler rejects an incomplete list of options. */
export type OptionNames<T> = Record<keyof T, true>;

// Job data that is passed as options by mistake could produce new unknown keys without end.
const MAX_WARNINGS = 100;

const warned = new Set<string>();

function isUnknown(name: string, given: object, known: object): boolean {
  return (
    (known as Record<string, unknown>)[name] !== true &&
    !Object.hasOwn(known, name) &&
    (given as Record<string, unknown>)[name] !== undefined
  );
}

function unknownOptionMessage(owner: string, name: string, known: object): string {
  return `${owner} has no option ${describe(name)}; ${adviceFor(name, Object.keys(known))}`;
}

/** Throws a `TypeError` for the first option of `given` that is set and is not a key of `known`. */
export function refuseUnknown(owner: string, given: object, known: object): void {
  const name = Object.keys(given).find((each) => isUnknown(each, given, known));
  if (name !== undefined) throw new TypeError(unknownOptionMessage(owner, name, known));
}

/**
 * Warns of each option of `given` that is set and is not a key of `known`, once for each `owner`
 * and name. An unknown option is not an error, because programs share option objects between calls.
 */
export function warnOfUnknown(owner: string, given: object, known: object): void {
  for (const name in given) {
    if (!isUnknown(name, given, known) || !Object.hasOwn(given, name)) continue;
    const key = `${owner}\n${name}`;
    if (warned.size === MAX_WARNINGS || warned.has(key)) continue;
    warned.add(key);
    warn(unknownOptionMessage(owner, name, known));
  }
}

/** Returns `given` if it is an object, after {@link warnOfUnknown}. */
export function checkOptions<T extends object>(owner: string, given: T, known: object): T {
  warnOfUnknown(owner, checkObject("options", given), known);
  return given;
}
