export { backUp } from "./back-up.js";
export { restore } from "./restore.js";
export type { BackupSummary, ProgressOptions } from "./summary.js";
