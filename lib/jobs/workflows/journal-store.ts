import {
  type JournalEntry,
  type JournalPage,
  type NewEntry,
  beginsStep,
  isFromWorker,
} from "../../model/workflow/journal.js";
import { BATCH_BYTES, BATCH_LENGTH } from "../../model/workflow/limits.js";
import { notFoundError } from "../../model/names.js";
import type { PartitionContext } from "../context.js";
import type { ManagedJob } from "../job/job.js";
import { StateCode } from "../job/state-code.js";
import { journalKey } from "../persistence/record-keys.js";
import { readValueRecord, writeValueRecord } from "./workflow-records.js";
import { Workflow } from "./workflow.js";

/** Roughly what the fields of an entry, or one job that it names, take beside their text. */
const FIELD_BYTES = 32;

/** The start of a resident job's journal stays in memory, so that a short one is never read back. */
const MAX_CACHED_BYTES = 256;

/** Estimates the size of an entry, in a record or in a message. */
export function sizeOfEntry(entry: NewEntry): number {
  let size = FIELD_BYTES + ("name" in entry ? entry.name.length : 0);
  if ("value" in entry) size += entry.value?.length ?? 0;
  if ("jobs" in entry)
    for (const { queue, id } of entry.jobs) size += FIELD_BYTES + queue.length + id.length;
  return size;
}

/** Appends to the journals of a partition's jobs, and reads them. */
export class JournalStore {
  readonly #context: PartitionContext;

  constructor(context: PartitionContext) {
    this.#context = context;
  }

  /** Adds an entry to the next write. The caller must save or insert the job in the same turn. */
  append(job: ManagedJob, newEntry: NewEntry, at = Date.now()): Workflow {
    const workflow = (job.ensureRuntime().workflow ??= new Workflow());
    const entry: JournalEntry = { at, ...newEntry };
    const position = workflow.length++;
    workflow.bytes += sizeOfEntry(entry);
    if (isFromWorker(entry)) workflow.workerEntries++;
    if (beginsStep(entry)) workflow.steps++;
    if (entry.type === "notification") workflow.notifications++;
    if (entry.type === "child" || entry.type === "children") workflow.children += entry.jobs.length;
    if (!this.#context.canPage || workflow.bytes <= MAX_CACHED_BYTES)
      (workflow.cachedEntries ??= [])[position] = entry;
    this.#context.writes.save(journalKey(job.serial, position), entry, writeValueRecord);
    return workflow;
  }

  /** Reads some of the entries from `from` on. It waits until the store has all of them. */
  async read(job: ManagedJob, from: number): Promise<JournalPage> {
    const { workflow } = job;
    const length = workflow?.length ?? 0;
    if (!workflow || from >= length) return { entries: [], length, now: Date.now() };
    await new Promise<void>((resolve) => this.#context.writes.afterSync(resolve));
    const likelyToFit = Math.ceil((BATCH_BYTES * length) / workflow.bytes);
    const count = Math.min(length - from, likelyToFit, BATCH_LENGTH);
    const entries: JournalEntry[] = [];
    let bytes = 0;
    for (const entry of await this.#readRange(job, workflow, from, count)) {
      entries.push(entry);
      if ((bytes += sizeOfEntry(entry)) >= BATCH_BYTES) break;
    }
    return { entries, length, now: Date.now() };
  }

  async #readRange(
    job: ManagedJob,
    { cachedEntries }: Workflow,
    from: number,
    count: number,
  ): Promise<JournalEntry[]> {
    const positions = Array.from({ length: count }, (_, i) => from + i);
    const unread = positions.filter((position) => !cachedEntries?.[position]);
    const keys = unread.map((position) => journalKey(job.serial, position));
    const read = await this.#context.reader.read(
      keys,
      (value) => readValueRecord(value) as JournalEntry,
    );
    if (job.state === StateCode.Removed) throw notFoundError(job.queue, "job", job.id);
    let next = 0;
    return positions.map((position) => {
      const entry = cachedEntries?.[position] ?? read[next++];
      if (entry instanceof Error) throw entry;
      return entry;
    });
  }
}
