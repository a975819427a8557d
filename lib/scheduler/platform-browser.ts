// A browser has no fast path, because it and its `PriorityQueue` would make the bundle a third larger.
export { TaskRunner as PlatformTaskRunner } from "./task-runner.js";
