import { SlotyardError } from "../base/errors.js";
import { Client } from "../client/client.js";
import type { ConnectionOptions } from "../client/options.js";
import { ALL_PARTITIONS, partitionOf } from "../model/partitions.js";
import { BackupWriter } from "./file.js";
import { type BackupFrame, FrameType, countChanges, encodeFrame, splitFrames } from "./frames.js";
import type { BackupSummary, ProgressOptions } from "./summary.js";
import { BackupTransfer, TransferInterruptedError } from "./transfer.js";

export interface BackupOptions extends ProgressOptions {
  /**
   * Receives the description of each damaged record or stream. If it returns, the backup goes on
   * without that one. If it throws, the backup fails.
   */
  readonly onDamage: (description: string) => void;
}

type SectionCounts = Pick<BackupSummary, "streams" | "damaged">;

/** A partition whose transfer has been interrupted this many times makes the backup fail. */
const MAX_TRANSFERS = 4;

class BackupClient extends Client {
  framesOf(partition: number): AsyncIterable<BackupFrame> {
    const refuse = (symptom: string) =>
      new SlotyardError("ERR_PROTOCOL", `the backup of partition ${partition} ${symptom}`);
    return splitFrames(new BackupTransfer(partition).read(this.router), 0, refuse);
  }
}

/** Writes all that the managers have stored to a file, which is replaced only if that succeeds. */
export async function backUp(
  path: string,
  connection: ConnectionOptions,
  options: BackupOptions,
): Promise<BackupSummary> {
  const { signal } = options;
  const client = new BackupClient(connection, "service");
  const disconnect = () => client.close({ timeout: 0 });
  const onAbort = () => void disconnect();
  let file;
  signal?.addEventListener("abort", onAbort);
  try {
    file = await BackupWriter.create(path);
    signal?.throwIfAborted();
    const counts = await copyPartitions(client, file, options);
    return { createdAt: file.createdAt, bytes: await file.commit(), ...counts };
  } catch (error) {
    await file?.discard();
    throw signal?.aborted ? signal.reason : error;
  } finally {
    signal?.removeEventListener("abort", onAbort);
    await disconnect();
  }
}

async function copyPartitions(
  client: BackupClient,
  file: BackupWriter,
  { onProgress, onDamage }: BackupOptions,
): Promise<SectionCounts> {
  const sizes = await estimateRecords(client);
  const total = sizes.reduce((sum, size) => sum + size);
  const counts = { streams: 0, damaged: 0 };
  let done = 0;

  async function copySection(partition: number): Promise<SectionCounts> {
    const section = { streams: 0, damaged: 0 };
    let [records, isEmpty] = [0, true];
    for await (const { type, body, bytes } of client.framesOf(partition)) {
      if (isEmpty) await file.append(encodeFrame(FrameType.Partition, Uint8Array.of(partition)));
      isEmpty = false;
      await file.append(bytes);
      if (type === FrameType.Changes) {
        records += countChanges(body);
        onProgress?.((done + Math.min(records, sizes[partition])) / total);
      } else if (type === FrameType.StreamEnd) {
        section.streams++;
      } else if (type === FrameType.Damage) {
        section.damaged++;
        onDamage(body.toString());
      }
    }
    return section;
  }

  for (const partition of ALL_PARTITIONS) {
    const { streams, damaged } = await retryInterrupted(file, () => copySection(partition));
    counts.streams += streams;
    counts.damaged += damaged;
    done += sizes[partition];
    onProgress?.(done / total);
  }
  return counts;
}

/** Calls `copy`, and after an interruption takes back what it appended and calls it again. */
async function retryInterrupted<T>(file: BackupWriter, copy: () => Promise<T>): Promise<T> {
  const rewind = await file.checkpoint();
  for (let transfers = 1; ; transfers++) {
    try {
      return await copy();
    } catch (error) {
      if (!(error instanceof TransferInterruptedError) || transfers === MAX_TRANSFERS) throw error;
      await rewind();
    }
  }
}

/** Estimates the number of records in each partition as one more than its number of jobs. */
async function estimateRecords(client: Client): Promise<number[]> {
  const sizes = ALL_PARTITIONS.map(() => 1);
  for (const { name, counts } of await client.queues())
    for (const count of Object.values(counts)) sizes[partitionOf(name)] += count;
  return sizes;
}
