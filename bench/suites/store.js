// The stores with no manager above them, beside the bare libraries that they are built on.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DURABLE, startRedis } from "../../test/support/redis.js";
import { isolate } from "../support/isolate.js";

const measure = new URL("../store/measure.js", import.meta.url);
const work = { records: 1_000_000, batch: 1000 };

async function row(contender, option) {
  const write = await isolate(measure, { task: "write", contender, option, ...work });
  const load = await isolate(measure, { task: "load", contender, option, ...work });
  return {
    "": contender,
    "records written/s": work.records / write.seconds,
    "seconds to load": load.seconds,
    "MB after the load": load.megabytes,
  };
}

export default async function (report) {
  const title = "A million records of 150 bytes, 1,000 to a synced write";

  await report.part("folder", async () => {
    const rows = [];
    for (const contender of ["slotyard", "classic-level"]) {
      const folder = mkdtempSync(join(tmpdir(), "slotyard-bench-"));
      rows.push(await row(contender, folder).finally(() => rmSync(folder, { recursive: true })));
    }
    report.table(`${title}: a folder`, rows);
    report.target("seconds to load a million records", rows[0]["seconds to load"], { atMost: 3 });
  });

  await report.part("redis", async () => {
    const rows = [];
    for (const contender of ["slotyard", "ioredis"]) {
      const redis = await startRedis(DURABLE);
      rows.push(await row(contender, redis.url).finally(() => redis.close()));
    }
    report.table(`${title}: Redis with appendfsync always`, rows);
  });
}
