/** How many of a payload's containers may lie inside one another. It keeps the codec off the stack's end. */
export const MAX_DEPTH = 500;
