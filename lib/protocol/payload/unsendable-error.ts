import { describe } from "../../base/check.js";

const MAX_PATH_STEPS = 12;

/**
 * Thrown where the encoder meets what it cannot send. Each container adds its step on the way out,
 * so a payload that can be sent pays nothing for the path in the message.
 */
export class UnsendableError extends Error {
  readonly #ErrorClass: ErrorConstructor;
  readonly #steps: string[] = [];

  constructor(ErrorClass: ErrorConstructor, reason: string) {
    super(reason);
    this.#ErrorClass = ErrorClass;
  }

  /** The error that the caller gets. */
  toUserError(): Error {
    const steps = this.#steps.toReversed();
    const path = steps.slice(0, MAX_PATH_STEPS).join("");
    const more = steps.length > MAX_PATH_STEPS ? "…" : "";
    return new this.#ErrorClass(`cannot send data${path}${more}: ${this.message}`);
  }

  /** Notes that `thrown`, if it is a refusal, came from behind this step. Returns it. */
  static addPathStep(thrown: unknown, step: string): unknown {
    if (thrown instanceof UnsendableError) thrown.#steps.push(step);
    return thrown;
  }
}

/** A property access as it would be written. */
export function propertyStep(key: string): string {
  return /^[a-z_$][\w$]{0,60}$/i.test(key) ? `.${key}` : `[${describe(key)}]`;
}
