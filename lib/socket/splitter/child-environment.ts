// The descriptors and markers that a splitter's child process starts with.

export const CHANNEL_FD = 4;
export const LIFELINE_FD = 5;

/**
 * The environment variable that marks a process as a splitter's child. The child removes the
 * variable, so that its own children do not inherit it.
 */
export const CHILD_ENV_VARIABLE = "SLOTYARD_SPLITTER_CHILD";

/**
 * The property that marks a child once `CHILD_ENV_VARIABLE` is removed. The property is set on
 * `globalThis`, because the child may load another copy of slotyard.
 */
export const IS_CHILD = Symbol.for("slotyard.splitter.child");
