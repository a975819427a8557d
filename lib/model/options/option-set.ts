import { checkObject } from "../../base/check.js";
import type { OPTIONS, OptionName, OptionRows, OptionScope } from "./table.js";
import { type OptionNames, warnOfUnknown } from "./unknown-options.js";

type Table = typeof OPTIONS;

/** The names of the options that apply in `Scope`. */
export type NameIn<Scope extends OptionScope> = {
  [Name in OptionName]: Scope extends Table[Name]["appliesTo"][number] ? Name : never;
}[OptionName];

/** The checked options of `Scope`, as the table describes them. */
type OptionsIn<Scope extends OptionScope> = {
  [Name in NameIn<Scope>]?: ReturnType<Table[Name]["check"]>;
};

/** Each option of `T` that has a default in the table, with `undefined` left out of its type. */
export type Defaults<T> = {
  [
    Name in keyof T & OptionName as Table[Name] extends { default: unknown } ? Name : never
  ]: Exclude<T[Name], undefined>;
};

/** The rows of the option table that apply in one scope. `T` is the type of those options. */
export interface OptionSet<T> {
  readonly names: OptionNames<T>;
  readonly defaults: Readonly<Defaults<T>>;
  /**
   * Checks the options that are set in `value`, and returns a copy that has only those. `label`
   * names `value` in the error if it is not an object. If `owner` is given, any other name in
   * `value` causes a warning that `owner` has no such option.
   */
  check(value: unknown, label?: string, owner?: string): T;
}

/**
 * Selects the options of one scope from `table`. When the result is assigned to the `OptionSet` of
 * a public type, the compiler verifies that the table has a row of the right type for each of that
 * type's options.
 */
export function optionSetFor<Scope extends OptionScope>(
  scope: Scope,
  table: OptionRows,
): OptionSet<OptionsIn<Scope>> {
  const rows = Object.entries(table).filter(([, row]) => row.appliesTo.includes(scope));
  const checks = new Map(rows.map(([name, row]) => [name, row.check]));
  const allNames = [...checks.keys()];
  const names = Object.fromEntries(allNames.map((name) => [name, true]));

  function check(value: unknown, label = "options", owner?: string): object {
    const given = checkObject(label, value as Record<string, unknown>);
    const checked: Record<string, unknown> = {};
    // This runs for each task, and a plain object usually has only one or two properties to visit.
    // Any other object may inherit options, so it is asked for every name.
    const isPlain = isPlainObject(given);
    const namesToRead = isPlain ? Object.getOwnPropertyNames(given) : allNames;
    let mayHaveUnknown = !isPlain;
    for (let i = 0; i < namesToRead.length; i++) {
      const name = namesToRead[i];
      const checkValue = checks.get(name);
      if (checkValue) {
        const option = given[name];
        if (option !== undefined) checked[name] = checkValue(name, option);
      } else {
        mayHaveUnknown = true;
      }
    }
    if (mayHaveUnknown && owner !== undefined) warnOfUnknown(owner, given, names);
    return checked;
  }

  const withDefault = rows.filter(([, row]) => "default" in row);
  return {
    names,
    defaults: Object.fromEntries(
      withDefault.map(([name, row]) => [name, row.defaultIn?.[scope] ?? row.default]),
    ),
    check,
  } as unknown as OptionSet<OptionsIn<Scope>>;
}

function isPlainObject(value: object): boolean {
  // Reading a property first tells V8 the object's shape, which lets it inline `getPrototypeOf`.
  return value.constructor === Object && Object.getPrototypeOf(value) === Object.prototype;
}
