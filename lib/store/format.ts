/** The version of the stored layout and records that this code writes. */
export const FORMAT = 2;

/**
 * The older format that can be opened without conversion, since format 2 only adds to it. The
 * store's format marker is raised before anything is written, so that older code refuses the store
 * instead of misreading it.
 */
export const PREVIOUS_FORMAT = 1;
