export type { Backend } from "./backend.js";
export { PriorityQueue, type PriorityQueueOptions } from "./priority-queue.js";
