// Checks of what callers pass in. Each returns the value with its type, or throws an error that
// names the option, what it allows and what it got.

/** A short form of any value, for an error message. */
export function describe(value: unknown): string {
  switch (typeof value) {
    case "string":
      return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}…` : value);
    case "bigint":
      return `${value.toString()}n`;
    case "function":
      return "a function";
    case "object":
      return value === null ? "null" : Array.isArray(value) ? "an array" : "an object";
    default:
      return String(value);
  }
}

/** The error for a value of the wrong type. */
export function wrongType(name: string, allowed: string, value: unknown): TypeError {
  return new TypeError(`${name} must be ${allowed}; got ${describe(value)}`);
}

/** The error for a value of the right type that is not allowed. */
export function outOfRange(name: string, allowed: string, value: unknown): RangeError {
  return new RangeError(`${name} must be ${allowed}; got ${describe(value)}`);
}

/** The error for a value that had to be a certain kind of number. */
export function badNumber(name: string, allowed: string, value: unknown): Error {
  return (typeof value === "number" ? outOfRange : wrongType)(name, allowed, value);
}

/** Checks for a whole number from `min` to `max`. */
export function checkInteger(name: string, value: unknown, min: number, max = Infinity): number {
  if (Number.isSafeInteger(value) && (value as number) >= min && (value as number) <= max) {
    return value as number;
  }
  const range = max === Infinity ? "up" : `to ${max}`;
  throw badNumber(name, `a whole number from ${min} ${range}`, value);
}

/** Checks for a whole number from `min` up, or `Infinity` for no limit. */
export function checkLimit(name: string, value: unknown, min = 1): number {
  if (value === Infinity || (Number.isInteger(value) && (value as number) >= min)) {
    return value as number;
  }
  throw badNumber(name, `a whole number from ${min} up, or Infinity`, value);
}

/** Checks a number of milliseconds. `Infinity` is allowed, and means never. */
export function checkDuration(name: string, value: unknown): number {
  if (typeof value === "number" && value >= 0) return value;
  throw badNumber(name, "a number of milliseconds from 0 up", value);
}

/** Checks a number of milliseconds that must actually pass, so `Infinity` is refused. */
export function checkWait(name: string, value: unknown): number {
  if (Number.isFinite(value) && (value as number) >= 0) return value as number;
  throw badNumber(name, "a finite number of milliseconds from 0 up", value);
}

/** A priority may be any number but NaN. */
export function isPriority(value: unknown): value is number {
  return typeof value === "number" && !Number.isNaN(value);
}

export function checkPriority(value: unknown, name = "priority"): number {
  if (isPriority(value)) return value;
  throw badNumber(name, "a number other than NaN", value);
}

/** Checks for a string that is not empty. */
export function checkString(name: string, value: unknown): string {
  if (typeof value === "string" && value !== "") return value;
  throw wrongType(name, "a string that is not empty", value);
}

export function checkBoolean(name: string, value: unknown): boolean {
  if (typeof value === "boolean") return value;
  throw wrongType(name, "true or false", value);
}

export function checkFunction<F>(name: string, value: F): F {
  if (typeof value === "function") return value;
  throw wrongType(name, "a function", value);
}

/** Checks for an object that is not an array. */
export function checkObject<T>(name: string, value: T): T {
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return value;
  throw wrongType(name, "an object", value);
}

export function checkOneOf<T extends string>(name: string, value: unknown, all: readonly T[]): T {
  if (all.includes(value as T)) return value as T;
  const make = typeof value === "string" ? outOfRange : wrongType;
  throw make(name, `one of ${all.map(describe).join(", ")}`, value);
}

export function checkSignal(value: unknown): AbortSignal {
  // `instanceof` would reject a signal that comes from another realm.
  if (typeof (value as Partial<AbortSignal> | null)?.addEventListener === "function") {
    return value as AbortSignal;
  }
  throw wrongType("signal", "an AbortSignal", value);
}
