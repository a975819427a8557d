export { FastTaskRunner as PlatformTaskRunner } from "./fast-path/fast-task-runner.js";
