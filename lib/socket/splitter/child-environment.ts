// What a child finds when it starts.

export const CHANNEL_FD = 4;
export const LIFELINE_FD = 5;

/** An environment variable, which the child removes so that its own children do not see it. */
export const CHILD_ENV_VARIABLE = "SLOTYARD_SPLITTER_CHILD";

/** Replaces the mark, as a property of `globalThis`: the child may load another copy of slotyard. */
export const IS_CHILD = Symbol.for("slotyard.splitter.child");
