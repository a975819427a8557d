// Preloaded into a manager. On a fast disk, a kill would hardly ever find a write under way.
import { setTimeout as sleep } from "node:timers/promises";
import { FolderPartition } from "../../../dist/store/folder/partition.js";

const { write } = FolderPartition.prototype;

FolderPartition.prototype.write = async function (...args) {
  await sleep(30);
  await write.call(this, ...args);
  await sleep(10);
};
