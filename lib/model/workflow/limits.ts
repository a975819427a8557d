// The limits on what one job may gather. docs/workflows.md states them.

import { SlotyardError } from "../../base/errors.js";

export const MAX_STEPS = 10_000;
export const MAX_NOTIFICATIONS = 10_000;
export const MAX_DEPENDENCIES = 100_000;
export const MAX_CHILDREN = 250_000;
/** The limit on the size of a job's journal, beyond which no step and no notification is added. */
export const MAX_JOURNAL_BYTES = 256 * 1024 * 1024;

/** A message that carries entries or outcomes takes no further one once it has this size. */
export const BATCH_BYTES = 1024 * 1024;
/** The most entries, children or links in one message. */
export const BATCH_LENGTH = 1000;

export function tooManyError(limit: number, what: string): SlotyardError {
  return new SlotyardError("ERR_TOO_LARGE", `a job may have at most ${limit} ${what}`);
}
