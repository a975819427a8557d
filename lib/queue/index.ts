export type { Backend } from "./order.js";
export { PriorityQueue, type PriorityQueueOptions } from "./priority-queue.js";
