import { forEachInSteps } from "../../base/async/time-slicing.js";
import type { Timer } from "../../base/clock.js";
import { SlotyardError } from "../../base/errors.js";
import type { Dispatcher } from "../../dispatch/index.js";
import type { GroupDetails } from "../../model/group-info.js";
import type { GroupLimits } from "../../model/options/table.js";
import { MAX_PAGE_LENGTH, type NameQuery } from "../../model/page-query.js";
import type { JobPager } from "../backlog/job-pager.js";
import type { PartitionContext } from "../context.js";
import type { ManagedJob } from "../job/job.js";
import { NamePager } from "../listing/name-pager.js";
import { readJsonRecord, writeJsonRecord } from "../persistence/json-records.js";
import {
  type QueueLookup,
  defineRecordKind,
  parseScopedRecordName,
  scopedRecordName,
} from "../persistence/record-kind.js";
import type { WriteBatcher } from "../persistence/write-batcher.js";
import { GROUP_START_RECORDS, RecentStarts, type StartLog } from "../queue/recent-starts.js";
import { type StoredLimits, fromStored, toStored } from "../queue/stored-limits.js";
import { wallClock } from "../time/wall-clock.js";
import type { CommittedJobView } from "../view/committed-job-view.js";

interface GroupRecord {
  limits?: StoredLimits<GroupLimits> | undefined;
  paused: boolean;
  heldUntil?: number | undefined;
}

/** One record for each group that has an override, is paused or is on hold. */
export const GROUP_RECORDS = defineRecordKind({
  prefix: "g",
  decode: (name, value) => ({
    ...parseScopedRecordName(name),
    record: readJsonRecord(value) as GroupRecord,
  }),
  restore: (partition: QueueLookup<{ groups: QueueGroups }>, records) =>
    forEachInSteps(records, ({ queue, name, record }) =>
      partition.queue(queue).groups.restore(name, record),
    ),
});

interface GroupHold {
  readonly until: number;
  readonly timer: Timer;
  readonly unblock: () => void;
}

const MAX_GROUPS_WITH_SETTINGS = 1_000_000;

/** The parts of a queue that its {@link QueueGroups} uses. */
export interface GroupsOwner {
  readonly name: string;
  readonly dispatcher: Dispatcher<ManagedJob>;
  readonly view: CommittedJobView;
  readonly pager: JobPager;
}

/** Applies the overrides, pauses and holds of a queue's groups to its dispatcher, and stores them. */
export class QueueGroups {
  readonly #queue: GroupsOwner;
  readonly #writes: WriteBatcher;
  readonly #starts: RecentStarts;
  /** The names of the groups that have a record. */
  readonly #stored = new Set<string>();
  readonly #holds = new Map<string, GroupHold>();
  readonly #names = new NamePager(
    () => new Set([...this.#queue.view.groups.names, ...this.#stored]),
  );

  constructor(queue: GroupsOwner, { writes }: PartitionContext) {
    this.#queue = queue;
    this.#writes = writes;
    const rateLimiterOf = (name: string) => queue.dispatcher.groups.get(name)?.rateLimiter;
    this.#starts = new RecentStarts(GROUP_START_RECORDS, queue.name, rateLimiterOf, writes);
  }

  get hasSettings(): boolean {
    return this.#stored.size > 0;
  }

  get hasRecentStarts(): boolean {
    return !this.#starts.isEmpty;
  }

  /** Throws `ERR_FULL` if the queue has no room for settings of this group. */
  checkRoomFor(name: string): void {
    if (this.#stored.size < MAX_GROUPS_WITH_SETTINGS || this.#stored.has(name)) return;
    const limit = `its limit of ${MAX_GROUPS_WITH_SETTINGS} groups with an override or a pause`;
    throw new SlotyardError(
      "ERR_FULL",
      `the queue ${JSON.stringify(this.#queue.name)} has ${limit}`,
    );
  }

  /** Adds to a group's override, or removes the override if `limits` is undefined. */
  configure(name: string, limits: GroupLimits | undefined): void {
    const { dispatcher, pager } = this.#queue;
    dispatcher.batch(() => {
      const group = dispatcher.group(name);
      const wasOrdered = group.isOrdered;
      group.configure(limits);
      if (group.isOrdered !== wasOrdered) pager.groupsChanged(name);
    });
    this.#save(name);
  }

  /** Resuming also ends a hold. */
  setPaused(name: string, isPaused: boolean): void {
    this.#queue.dispatcher.group(name).setPaused(isPaused);
    if (!isPaused) this.#setHold(name, undefined);
    this.#save(name);
  }

  /** Starts none of the group's jobs for `ms` from now. A longer hold stays as it is. */
  hold(name: string, ms: number): void {
    this.#setHold(name, Math.max(Date.now() + ms, this.#holds.get(name)?.until ?? 0));
    this.#save(name);
  }

  resetAll(): void {
    for (const name of [...this.#stored]) {
      this.configure(name, undefined);
      this.setPaused(name, false);
    }
  }

  /** Describes the first few groups that the query selects. A group that it names always exists. */
  page(query: NameQuery): GroupDetails[] {
    const { view, dispatcher } = this.#queue;
    const { limit = MAX_PAGE_LENGTH } = query;
    const page: GroupDetails[] = [];
    for (const name of this.#names.select(query)) {
      if (name !== query.name && !view.groups.has(name) && !this.#stored.has(name)) continue;
      const { isPaused: paused = false, override: limits } = dispatcher.groups.get(name) ?? {};
      const heldUntil = this.#holds.get(name)?.until;
      page.push({ name, paused, limits, heldUntil, ...view.groups.countsOf(name) });
      if (page.length === limit) break;
    }
    return page;
  }

  started({ group }: ManagedJob): void {
    if (group?.rateLimiter) this.#starts.record(group.name, group.rateLimiter);
  }

  /**
   * Holds an ordered group until the store has the end of its job. Otherwise a crash could bring that
   * job back after the next one had started.
   */
  finished({ group, caller }: ManagedJob): void {
    if (group?.isOrdered && !caller && this.#writes.isDurable)
      this.#writes.afterSync(group.block());
  }

  forgotten(name: string): void {
    if (!this.#starts.isEmpty) this.#starts.dropIfExpired(name);
  }

  restore(name: string, { limits, paused, heldUntil }: GroupRecord): void {
    const { dispatcher } = this.#queue;
    this.#stored.add(name);
    if (limits) dispatcher.group(name).configure(fromStored(limits));
    if (paused) dispatcher.group(name).setPaused(true);
    this.#setHold(name, heldUntil);
  }

  restoreStarts(name: string, log: StartLog): void {
    const { dispatcher } = this.#queue;
    dispatcher.batch(() => this.#starts.restoreStarts(dispatcher.group(name).name, log));
  }

  close(): void {
    for (const { timer } of this.#holds.values()) timer.cancel();
  }

  #setHold(name: string, until: number | undefined): void {
    const earlier = this.#holds.get(name);
    this.#holds.delete(name);
    if (until !== undefined) {
      const timer = wallClock.after(until - Date.now(), () => {
        this.#setHold(name, undefined);
        this.#save(name);
      });
      this.#holds.set(name, { until, timer, unblock: this.#queue.dispatcher.group(name).block() });
    }
    earlier?.timer.cancel();
    earlier?.unblock();
  }

  #save(name: string): void {
    const key = GROUP_RECORDS.prefix + scopedRecordName(this.#queue.name, name);
    const { override, isPaused = false } = this.#queue.dispatcher.groups.get(name) ?? {};
    const heldUntil = this.#holds.get(name)?.until;
    if (override || isPaused || heldUntil !== undefined) {
      const record: GroupRecord = {
        limits: override && toStored(override),
        paused: isPaused,
        heldUntil,
      };
      this.#stored.add(name);
      this.#writes.save(key, record, writeJsonRecord);
    } else if (this.#stored.delete(name)) {
      this.#writes.delete(key);
    }
  }
}
