// Preloaded into a manager. On a fast disk, a kill would hardly ever find a write under way.
import { setTimeout as sleep } from "node:timers/promises";
import { FolderPartition } from "../../../dist/store/folder/partition.js";

const { write } = FolderPartition.prototype;

FolderPartition.prototype.write = async function (changes) {
  await sleep(30);
  await write.call(this, changes);
  await sleep(10);
};
