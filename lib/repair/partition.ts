import { rm } from "node:fs/promises";
import { messageOf } from "../base/errors.js";
import { errorCodeOf } from "../store/failure.js";
import { unlessMissing } from "../store/files.js";
import {
  type PartitionPaths,
  SalvagedRecords,
  finishReplacement,
  hasUnfinishedReplacement,
  keepAside,
  replaceRecords,
  waitForPartition,
} from "../store/folder/repair/index.js";
import { FileStreams } from "../store/streams/file-streams.js";
import type { Finding } from "./findings.js";
import { JobAudit } from "./job-audit.js";
import { ReportFile } from "./report-file.js";

export interface PartitionEvents {
  found(finding: Finding): Promise<unknown>;
  /** Reports that this many bytes of tables or streams have been read. */
  progressed(bytes: number): void;
}

/** Checks one partition, and resolves with the number of its jobs. */
export async function checkPartition(
  paths: PartitionPaths,
  events: PartitionEvents,
): Promise<number> {
  await waitForPartition(paths);
  if (await hasUnfinishedReplacement(paths)) {
    const message = `a repair of ${paths.folder} was interrupted`;
    await events.found({ type: "damage", path: paths.folder, message });
    return 0;
  }
  const report = await ReportFile.open(paths.damaged);
  const found = async (finding: Finding) => report.has(finding) || events.found(finding);
  return (await inspect(paths, { ...events, found })).audit.jobCount;
}

/** Repairs one partition, and resolves with the number of its jobs. */
export async function repairPartition(
  paths: PartitionPaths,
  events: PartitionEvents,
): Promise<number> {
  await waitForPartition(paths);
  await finishReplacement(paths);
  const report = await ReportFile.open(paths.damaged);
  try {
    const found = (finding: Finding) => report.add(finding).then(() => events.found(finding));
    const { audit, files, damagedStreams } = await inspect(paths, { ...events, found });
    await report.commit();
    for (const path of damagedStreams) {
      await unlessMissing(keepAside(paths, path).then(() => rm(path)));
    }
    if (files.isDamaged || audit.needsRewrite)
      await replaceRecords(paths, audit.repairedRecords(files.hasLoss));
    return audit.jobCount;
  } finally {
    await report.close();
  }
}

async function inspect(paths: PartitionPaths, events: PartitionEvents) {
  const files = { isDamaged: false, hasLoss: false };
  const records = await SalvagedRecords.open(paths, {
    async damaged(path, symptom, hasLoss) {
      files.isDamaged = true;
      files.hasLoss ||= hasLoss;
      const outcome = hasLoss
        ? "some jobs or settings may be lost, or be back in an earlier state"
        : "no record is lost by that";
      await events.found({ type: "damage", path, message: `${path} ${symptom}; ${outcome}` });
    },
    progressed: (bytes) => events.progressed(bytes),
  });
  const streams = new StreamVerifier(paths, events);
  const audit = new JobAudit(records, {
    isStreamIntact: (id) => streams.isIntact(id),
    lost: (loss) => events.found({ type: "loss", ...loss }),
    damaged: (symptom) =>
      events.found({
        type: "damage",
        path: paths.records,
        message: `in ${paths.records}, ${symptom}`,
      }),
  });
  await audit.run();
  return { audit, files, damagedStreams: streams.damagedPaths };
}

/** Verifies the streams that jobs name. Any other file is what a crash left, and is not damage. */
class StreamVerifier {
  readonly damagedPaths: string[] = [];
  readonly #files: FileStreams;
  readonly #events: PartitionEvents;
  readonly #results = new Map<string, boolean>();

  constructor(paths: PartitionPaths, events: PartitionEvents) {
    this.#files = new FileStreams(paths.streams, { durable: true });
    this.#events = events;
  }

  async isIntact(id: string): Promise<boolean> {
    const isIntact = this.#results.get(id) ?? (await this.#verify(id));
    this.#results.set(id, isIntact);
    return isIntact;
  }

  async #verify(id: string): Promise<boolean> {
    try {
      for await (const chunk of this.#files.readStream(id)) this.#events.progressed(chunk.length);
      return true;
    } catch (error) {
      // A lack of permission, for example, says nothing about the file's contents.
      const code = errorCodeOf((error as Error).cause);
      if (code !== undefined && code !== "EIO") throw error;
      const path = await this.#files.findFile(id);
      if (path === undefined) return false;
      this.damagedPaths.push(path);
      await this.#events.found({ type: "damage", path, message: messageOf(error) });
      return false;
    }
  }
}
