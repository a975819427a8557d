// One of the demo's workers. A job's data is a path, and its result is that file's hash and size.
import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { Worker } from "slotyard/client";

async function hashFile({ data: path, signal }) {
  const hash = createHash("sha256");
  let size = 0;
  for await (const chunk of createReadStream(path, { signal })) {
    hash.update(chunk);
    size += chunk.length;
  }
  return { hash: hash.digest("hex"), size };
}

const worker = new Worker("sha256", hashFile, { url: process.argv[2], concurrency: 8 });
await worker.start();

process.once("disconnect", () => worker.close({ timeout: 0 }));
process.send("ready");
