/** The version of the stored layout and records that this code writes. */
export const FORMAT = 2;

/**
 * Format 2 only adds to format 1, so a store in this format is opened as it is. Its marker is raised
 * before anything is written, so that older code refuses the store and cannot misread it.
 */
export const PREVIOUS_FORMAT = 1;
