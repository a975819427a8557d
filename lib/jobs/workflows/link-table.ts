// A job and its dependencies or children may be in different partitions, and no write spans two.
// Each side therefore stores what it still owes the other, and sends it until it has an answer:
//
//   the partition of the job that waits                the partition of its target
//
//   stores a Link with the job or step   ── watch ──▶  stores a Watcher, and with it a new child
//                                                      stores the outcome as the target ends
//   appends the outcome to the journal  ◀─ outcome ──
//   and deletes the Link                 ── reply ──▶  deletes the Watcher
//
// A repeated `watch` finds its watcher, and a repeated `outcome` finds no link, so both do nothing.
// This file is the left side, and watcher-table.ts is the right. Jobs of one partition use them too.

import {
  STEP_SIZE,
  StepQueue,
  type Steps,
  awaitInSteps,
  forEachInSteps,
} from "../../base/async/time-slicing.js";
import { partitionOf } from "../../model/partitions.js";
import type { JobRef } from "../../model/workflow/dependencies.js";
import type { Outcome } from "../../model/workflow/journal.js";
import type { LinkReply } from "../../model/workflow/link-messages.js";
import type { PartitionContext } from "../context.js";
import type { ManagedJob } from "../job/job.js";
import { SerialGenerator } from "../job/serial-generator.js";
import { StateCode } from "../job/state-code.js";
import { type RecordKind, defineRecordKind } from "../persistence/record-kind.js";
import type { CommittedJobView } from "../view/committed-job-view.js";
import { Link, type LinkOwner, readLink, writeLink } from "./link.js";
import type { Outbox, OwedMessage } from "./outbox.js";

/** A link's record is written again without the child's data only if that data is larger. */
const MAX_LINGERING_BYTES = 1024;

const REMOVED: Outcome = { status: "removed" };

/** A queue, as far as it is needed to give its jobs their outcomes. */
interface WaitingQueue {
  readonly isClosed: boolean;
  readonly view: CommittedJobView;
  readonly pager: {
    readonly hasPagedOut: boolean;
    pageInIds(ids: readonly string[]): Promise<void> | undefined;
  };
  readonly workflows: { recordOutcome(job: ManagedJob, link: Link): void };
}

interface WaitingPartition extends PartitionContext {
  readonly outbox: Outbox;
  readonly isStopped: boolean;
  peek(name: string): WaitingQueue;
}

export const LINK_RECORDS: RecordKind<{ links: LinkTable }> = defineRecordKind({
  prefix: "w",
  decode: readLink,
  restore: ({ links }: { links: LinkTable }, records) => links.restore(records),
});

/** Holds the links of a partition's jobs, until their outcomes are in the jobs' journals. */
export class LinkTable {
  readonly #partition: WaitingPartition;
  readonly #ids = new SerialGenerator();
  readonly #byId = new Map<number, Link>();
  /** The links of each job, by the job's serial and then by the name of the step. */
  readonly #byOwner = new Map<number, Map<string, Set<Link>>>();
  readonly #work = new StepQueue();

  constructor(partition: WaitingPartition) {
    this.#partition = partition;
  }

  /** Makes a link that can receive an outcome. Follow it with {@link store} or {@link drop}. */
  create(owner: LinkOwner, step: string, index: number, target: JobRef): Link {
    const link = new Link(this.#ids.next(), owner, step, index, target);
    this.#byId.set(link.id, link);
    return link;
  }

  /** Adds a link to the next write. Its owner must have its serial. */
  store(link: Link): void {
    this.#index(link);
    this.#save(link);
  }

  /** Tells the target's partition of a link's latest state, once the store has that. */
  announce(link: Link): void {
    this.#partition.outbox.sendWhenStored(partitionOf(link.target.queue), this.#owed(link));
  }

  /** Has the target watched at once, for a link that is not stored yet. */
  reserve(link: Link, answered: (exists: boolean) => void): void {
    this.#partition.outbox.send(partitionOf(link.target.queue), {
      message: link.toMessage(),
      isCurrent: () => !link.isDropped,
      // The outcome may overtake the reply.
      answered: (reply) => answered(reply === "done" || link.outcome !== undefined),
    });
  }

  /** How many outcomes of a job's step are not in its journal yet. */
  countOpen(serial: number, step: string): number {
    return this.#byOwner.get(serial)?.get(step)?.size ?? 0;
  }

  linksOf(serial: number): Link[] {
    return [...(this.#byOwner.get(serial)?.values() ?? [])].flatMap((links) => [...links]);
  }

  /** Has the unfinished children of a job cancelled, or takes that back where it has not happened. */
  setCancelsChildren(serial: number, cancels: boolean): void {
    for (const link of this.linksOf(serial)) {
      if (!link.isToChild || link.outcome || link.cancelsTarget === cancels) continue;
      link.cancelsTarget = cancels;
      this.#save(link);
      this.announce(link);
    }
  }

  /** Is told that a job has been deleted. Unless they are to be cancelled, its children go on. */
  ownerDeleted(serial: number, cancelsChildren: boolean): void {
    for (const link of this.linksOf(serial)) {
      if (link.isToChild && !cancelsChildren) continue;
      link.cancelsTarget = link.isToChild;
      this.drop(link);
    }
  }

  /** Gives up a link, and has the target's partition forget it. */
  drop(link: Link): void {
    if (link.isDropped) return;
    if (link.outcome) return this.#delete(link);
    this.#unindex(link);
    link.isDropped = true;
    link.child = undefined;
    this.#save(link);
    this.announce(link);
  }

  /** Takes the outcome for these links. It is safe once the store has the changes made here. */
  receive(ids: readonly number[], outcome: Outcome): void {
    const links = ids.flatMap((id) => this.#byId.get(id) ?? []);
    const open = links.filter((link) => !link.outcome && !link.isDropped);
    for (const link of open) {
      link.outcome = outcome;
      link.child = undefined;
      link.version++;
      this.#save(link);
    }
    this.settle(open);
  }

  /** Moves the outcomes that these links hold into the journals of their owners. */
  settle(links: readonly Link[]): void {
    const ready = links.filter(({ outcome, owner }) => outcome && owner.serial !== 0);
    if (ready.length > 0) this.#work.run(this.#settle(ready));
  }

  *restore(links: readonly Link[]): Steps {
    const sorted = links.toSorted((a, b) => a.id - b.id);
    this.#ids.advancePast(sorted.at(-1)?.id ?? 0);
    yield* forEachInSteps(sorted, (link) => {
      this.#byId.set(link.id, link);
      if (!link.isDropped) this.#index(link);
    });
  }

  /** Takes up the work of the restored links. Call it once the whole partition is loaded. */
  resume(): void {
    const links = [...this.#byId.values()];
    this.#work.run(
      forEachInSteps(links, (link) => {
        if (!link.outcome && this.#byId.has(link.id)) this.announce(link);
      }),
    );
    this.settle(links);
  }

  *#settle(links: readonly Link[]): Steps {
    for (let next = 0; next < links.length && !this.#partition.isStopped;) {
      if (next > 0) yield;
      const { queue: name } = links[next].owner;
      const step = [links[next++]];
      while (links.at(next)?.owner.queue === name && step.length < STEP_SIZE)
        step.push(links[next++]);
      const queue = this.#partition.peek(name);
      const ids = queue.pager.hasPagedOut ? step.map(({ owner }) => owner.id) : [];
      for (let reading; (reading = queue.pager.pageInIds(ids));)
        yield* awaitInSteps(reading.catch(() => this.#waitForRetry()));
      if (queue.isClosed) continue;
      for (const link of step) {
        const found = queue.view.jobIndex.get(link.owner.id);
        const job = found?.serial === link.owner.serial ? found : undefined;
        // The links of a job that is being added are settled again once it is in its queue.
        if (job?.state === StateCode.Pending || !this.#byId.has(link.id)) continue;
        this.#delete(link);
        if (job && job.state !== StateCode.Removed) queue.workflows.recordOutcome(job, link);
      }
    }
  }

  #waitForRetry(): Promise<void> {
    return new Promise((resolve) => this.#partition.outbox.retryLater(resolve));
  }

  #owed(link: Link): OwedMessage {
    const version = ++link.version;
    return {
      message: link.toMessage(),
      isCurrent: () => link.version === version,
      answered: (reply) => this.#answered(link, reply),
    };
  }

  #answered(link: Link, reply: Exclude<LinkReply, "later">): void {
    if (link.isDropped) return this.#delete(link);
    if (reply !== "done")
      return this.receive(
        [link.id],
        reply === "missing" ? REMOVED : { status: "failed", fault: reply },
      );
    const size = link.child?.data.length ?? 0;
    link.child = undefined;
    if (size > MAX_LINGERING_BYTES) this.#save(link);
  }

  #save(link: Link): void {
    if (link.owner.serial !== 0) this.#partition.writes.save(keyOf(link), link, writeLink);
  }

  #delete(link: Link): void {
    link.version++;
    this.#byId.delete(link.id);
    this.#unindex(link);
    if (link.owner.serial !== 0) this.#partition.writes.delete(keyOf(link));
  }

  #index(link: Link): void {
    const steps = this.#byOwner.get(link.owner.serial) ?? new Map<string, Set<Link>>();
    steps.set(link.step, (steps.get(link.step) ?? new Set()).add(link));
    this.#byOwner.set(link.owner.serial, steps);
  }

  #unindex(link: Link): void {
    const steps = this.#byOwner.get(link.owner.serial);
    const links = steps?.get(link.step);
    if (!links?.delete(link) || links.size > 0) return;
    steps?.delete(link.step);
    if (steps?.size === 0) this.#byOwner.delete(link.owner.serial);
  }
}

function keyOf({ id }: Link): string {
  return `${LINK_RECORDS.prefix}${id}`;
}
