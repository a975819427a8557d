/** The maximum nesting depth of a payload. The limit keeps the codec from overflowing the stack. */
export const MAX_DEPTH = 500;
