export type { Backend } from "./storage.js";
export { PriorityQueue, type PriorityQueueOptions } from "./priority-queue.js";
