// What a check or a repair needs of a folder store. None of it knows what a job is.
export { FORMAT_FILE, writeFormat } from "../claim.js";
export { keepAside } from "../damage.js";
export { type PartitionPaths, partitionPaths, partitionsFolder } from "../paths.js";
export { type OfflineFolder, openOffline, waitForPartition } from "./offline-folder.js";
export { finishReplacement, hasUnfinishedReplacement, replaceRecords } from "./rebuild.js";
export { SalvagedRecords } from "./salvaged-records.js";
