// A restore reads the file twice. The first pass verifies it, and the second fills the store.
import { type StoreOption, checkStoreOption } from "../store/index.js";
import type { StorePartition } from "../store/store.js";
import { BackupReader, decodeHeader } from "./file.js";
import { type BackupFrame, FrameType, decodeChanges } from "./frames.js";
import { RESTORE_MARKER } from "./restore-marker.js";
import type { BackupSummary, ProgressOptions } from "./summary.js";
import { type RestoreTarget, withEmptyStore } from "./target.js";

export interface RestoreOptions extends ProgressOptions {
  /** Receives the description of each damaged record or stream that the backup left out. */
  readonly onDamage?: ((description: string) => void) | undefined;
}

/** The share of a restore's time that the first pass is taken to need. */
const VERIFY_SHARE = 0.1;
/** Changes are written once this many, or this many bytes of them, have been collected. */
const BATCH_CHANGES = 16_384;
const BATCH_BYTES = 4 << 20;

/** Fills an empty store from a backup file. */
export async function restore(
  path: string,
  store: StoreOption,
  { signal, onProgress, onDamage }: RestoreOptions = {},
): Promise<BackupSummary> {
  const option = checkStoreOption(store);
  const file = await BackupReader.open(path);

  /** Yields the frames, while the progress goes from `from` to `to`. */
  async function* pass(from: number, to: number, check?: () => void): AsyncGenerator<BackupFrame> {
    let position = 0;
    for await (const frame of file.frames()) {
      signal?.throwIfAborted();
      check?.();
      position += frame.bytes.length;
      onProgress?.(from + ((to - from) * position) / file.size);
      yield frame;
    }
  }

  try {
    const summary = { createdAt: 0, bytes: file.size, streams: 0, damaged: 0 };
    const indexes: number[] = [];
    for await (const { type, body } of pass(0, VERIFY_SHARE)) {
      if (type === FrameType.Header) summary.createdAt = decodeHeader(body).createdAt;
      else if (type === FrameType.Partition) indexes.push(body[0]);
      else if (type === FrameType.StreamEnd) summary.streams++;
      else if (type === FrameType.Damage) summary.damaged++;
    }
    await withEmptyStore(option, (target) =>
      whileMarked(target, indexes, () =>
        fill(target.partitions, pass(VERIFY_SHARE, 1, target.checkExclusive), onDamage),
      ),
    );
    return summary;
  } finally {
    await file.close();
  }
}

/** Marks these partitions as incomplete, and removes the marks only if `work` succeeds. */
async function whileMarked(
  { partitions, marked }: RestoreTarget,
  indexes: readonly number[],
  work: () => Promise<void>,
): Promise<void> {
  const all = new Set([...marked, ...indexes.map((index) => partitions[index])]);
  async function setMarkers(value: Uint8Array | undefined): Promise<void> {
    for (const partition of all)
      await partition.write([[RESTORE_MARKER, value]], { evenIfFull: true });
  }
  await setMarkers(Uint8Array.of(1));
  await work();
  await setMarkers(undefined);
}

async function fill(
  partitions: readonly StorePartition[],
  frames: AsyncGenerator<BackupFrame>,
  onDamage: RestoreOptions["onDamage"],
): Promise<void> {
  let partition = partitions[0];
  // A later change to a key replaces an earlier one, since one write may not have a key twice.
  const batch = new Map<string, Uint8Array | undefined>();
  let batchBytes = 0;
  async function flush(): Promise<void> {
    if (batch.size > 0) await partition.write([...batch]);
    batch.clear();
    batchBytes = 0;
  }

  for await (const { type, body } of frames) {
    if (type === FrameType.Partition) {
      await flush();
      partition = partitions[body[0]];
    } else if (type === FrameType.Changes) {
      for (const [key, value] of decodeChanges(body)) batch.set(key, value);
      if ((batchBytes += body.length) >= BATCH_BYTES || batch.size >= BATCH_CHANGES) await flush();
    } else if (type === FrameType.Stream) {
      const damage = await copyStream(partition, body.toString(), frames);
      if (damage !== undefined) onDamage?.(damage);
    } else if (type === FrameType.Damage) {
      onDamage?.(body.toString());
    }
  }
  await flush();
}

/**
 * Stores the stream whose chunks come next. If it ends with a `Damage` frame, this keeps nothing of
 * it, and resolves with the description of the damage.
 */
async function copyStream(
  partition: StorePartition,
  id: string,
  frames: AsyncIterator<BackupFrame>,
): Promise<string | undefined> {
  let damage: string | undefined;
  async function* chunks(): AsyncGenerator<Uint8Array> {
    for (let next = await frames.next(); !next.done; next = await frames.next()) {
      const { type, body } = next.value;
      if (type === FrameType.Damage) throw new Error((damage = body.toString()));
      if (type !== FrameType.Chunk) return;
      yield body;
    }
  }
  await partition.writeStream(id, chunks()).catch((error: unknown) => {
    if (damage === undefined) throw error;
  });
  return damage;
}
