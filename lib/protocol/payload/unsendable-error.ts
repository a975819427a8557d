import { describe } from "../../base/check.js";

const MAX_PATH_STEPS = 12;

/**
 * Thrown inside the encoder for a value that cannot be sent. Each enclosing container adds a step
 * to the path as the error propagates, so tracking the path costs nothing when encoding succeeds.
 */
export class UnsendableError extends Error {
  readonly #ErrorClass: ErrorConstructor;
  readonly #steps: string[] = [];

  constructor(ErrorClass: ErrorConstructor, reason: string) {
    super(reason);
    this.#ErrorClass = ErrorClass;
  }

  /** Returns the error to throw to the user, whose message includes the path to the value. */
  toUserError(): Error {
    const steps = this.#steps.toReversed();
    const path = steps.slice(0, MAX_PATH_STEPS).join("");
    const more = steps.length > MAX_PATH_STEPS ? "…" : "";
    return new this.#ErrorClass(`cannot send data${path}${more}: ${this.message}`);
  }

  /** Adds `step` to the path of `thrown` if it is an `UnsendableError`, and returns `thrown`. */
  static addPathStep(thrown: unknown, step: string): unknown {
    if (thrown instanceof UnsendableError) thrown.#steps.push(step);
    return thrown;
  }
}

/** Formats `key` as a property access, such as `.name` or `["a b"]`. */
export function propertyStep(key: string): string {
  return /^[a-z_$][\w$]{0,60}$/i.test(key) ? `.${key}` : `[${describe(key)}]`;
}
