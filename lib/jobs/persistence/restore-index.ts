import { ignore } from "../../base/async/deferred.js";
import { type Steps, awaitInSteps, isEndOfStep } from "../../base/async/time-slicing.js";
import { NO_BYTES } from "../../base/binary/fields.js";
import { storeError } from "../../store/failure.js";
import type { PartitionContext } from "../context.js";
import type { ManagedJob } from "../job/job.js";
import { StateCode } from "../job/state-code.js";
import type { QueueState } from "../queue/queue-state.js";
import { JobSummary, NEEDS_RECORD, RowFlag } from "../view/index-page.js";
import { hashOf } from "../view/row-hash-table.js";
import { type PageHead, forEachEntry } from "./index-records.js";
import { pageBaseKey } from "./record-keys.js";

/** How many base records are read at once. That is about a mebibyte. */
const PAGES_PER_READ = 64;

export interface LoadedPage extends PageHead {
  readonly floor: number;
}

/**
 * Fills a queue's index from its stored pages and from the jobs that no page lists. The jobs that
 * came with their data become resident and pending. Nothing else is counted or dispatched yet.
 */
export class IndexRestorer {
  /** The resident jobs, in the order of their serials. */
  readonly residents: ManagedJob[] = [];
  /** Whether any paged-out job has a key, streams or losses. */
  mayNeedRecords = false;
  readonly #queue: QueueState;
  readonly #context: PartitionContext;
  readonly #unlisted: Iterator<ManagedJob, undefined>;
  readonly #summary = new JobSummary();
  readonly #now = Date.now() * 1000;
  #next: ManagedJob | undefined;

  constructor(
    queue: QueueState,
    context: PartitionContext,
    unlisted: Iterator<ManagedJob, undefined>,
  ) {
    this.#queue = queue;
    this.#context = context;
    this.#unlisted = unlisted;
    this.#next = unlisted.next().value;
  }

  /** `pages` must be in the order of their floors. */
  *restore(pages: readonly LoadedPage[]): Steps {
    if (pages.length > 0) this.#queue.view.jobIndex.seed = pages[0].seed;
    let reading = this.#readBases(pages.slice(0, PAGES_PER_READ));
    for (let start = 0; start < pages.length; start += PAGES_PER_READ) {
      const bases = yield* awaitInSteps(reading);
      const end = start + PAGES_PER_READ;
      reading = this.#readBases(pages.slice(end, end + PAGES_PER_READ));
      for (const [i, page] of pages.slice(start, end).entries()) {
        yield* this.#addUnlistedBefore(page.floor);
        this.#addPage(page, bases[i]);
        yield;
      }
    }
    yield* this.#addUnlistedBefore(Infinity);
    yield* this.#queue.view.jobIndex.indexSummaries();
  }

  #readBases(pages: readonly LoadedPage[]): Promise<(Uint8Array | Error)[]> {
    const keys = pages.filter(({ hasBase }) => hasBase).map(({ floor }) => pageBaseKey(floor));
    const reading = this.#context.reader
      .read(keys, (value) => value)
      .then((bases) =>
        pages.map(({ hasBase }) => (hasBase ? bases.shift() : undefined) ?? NO_BYTES),
      );
    // An earlier page may turn out to be damaged, and nothing waits for this read then.
    reading.catch(ignore);
    return reading;
  }

  #addPage({ floor, seed, entries }: LoadedPage, base: Uint8Array | Error): void {
    const { view, writer, name } = this.#queue;
    const index = view.jobIndex;
    const page = index.startPage(floor);
    let listed = 0;
    this.#context.serials.advancePast(floor);
    try {
      if (base instanceof Error) throw base;
      if (seed !== index.seed) throw new Error("its hashes have another seed");
      forEachEntry(entries, base, index.placements, (entry) => {
        while (this.#next && this.#next.serial < entry.serial) this.#addUnlisted(this.#next);
        const row = this.#addPagedOut(entry);
        if (index.pageOf(row) !== page || this.#next?.serial === entry.serial)
          throw new Error("it does not agree with the records of its jobs");
        page.flags[row - page.firstRow] |= RowFlag.Listed;
        listed++;
      });
    } catch (cause) {
      const { message } = this.#context.reader.damaged(pageBaseKey(floor), cause);
      throw storeError(
        `the index of the queue ${JSON.stringify(name)} cannot be read: ${message}. ` +
          `Run "slotyard repair" on a folder, or restore a backup`,
      );
    }
    writer.pages.restore(page, listed);
  }

  *#addUnlistedBefore(serial: number): Steps {
    for (let count = 0; this.#next && this.#next.serial < serial; count++) {
      if (isEndOfStep(count)) yield;
      this.#addUnlisted(this.#next);
    }
  }

  #addUnlisted(job: ManagedJob): void {
    const { view, pager } = this.#queue;
    const index = view.jobIndex;
    this.#next = this.#unlisted.next().value;
    if (job.hasUnreadData && this.#context.canPage) {
      this.#summary.idHash = hashOf(job.givenId, index.seed);
      this.#addPagedOut(index.summarize(job, this.#summary));
      pager.unlistedCount++;
    } else {
      view.add(job);
      this.residents.push(job);
    }
  }

  #addPagedOut(summary: JobSummary): number {
    const { serial, stamp } = summary;
    this.mayNeedRecords ||= summary.keyHash !== 0 || (summary.flags & NEEDS_RECORD) !== 0;
    if (summary.state === StateCode.Delayed && stamp <= this.#now) {
      summary.state = StateCode.Waiting;
      if (summary.flags & RowFlag.IsSuspended) summary.stamp = serial;
    }
    this.#context.serials.advancePast(
      summary.state === StateCode.Delayed ? serial : Math.max(serial, stamp),
    );
    return this.#queue.view.jobIndex.addSummary(summary);
  }
}
