// These are rough sizes in the heap of what a request can create. They only decide how often the
// memory guard reads the memory.
export const GROUP_BYTES = 1024;
export const LANE_BYTES = 1024;
export const SCHEDULE_BYTES = 1536;
export const OPEN_REQUEST_BYTES = 512;
