import type { GroupCounts, GroupDetails, GroupInfo } from "../../model/group-info.js";
import { type GroupLimits, checkGroupLimits } from "../../model/options/table.js";
import { type NameQuery, checkNameQuery, pagesByName } from "../../model/page-query.js";
import type { QueueRef } from "../calls/queue-ref.js";
import { request } from "../calls/request.js";
import { type ClearJobsOptions, statesToClear } from "./clear-options.js";

/** The jobs of a queue that have the same `group`. Get one from `queue.group(name)`. */
export class QueueGroup {
  readonly name: string;
  readonly #router: QueueRef["router"];
  readonly #ref: { queue: string; name: string };

  /** @internal */
  constructor({ router, name: queue }: QueueRef, name: string) {
    this.name = name;
    this.#router = router;
    this.#ref = { queue, name };
  }

  /** Overrides the given limits of the queue's `groups` for this group. The override is stored. */
  async configure(limits: GroupLimits): Promise<void> {
    await request(this.#router, "configureGroup", {
      ...this.#ref,
      limits: checkGroupLimits("limits", limits),
    });
  }

  /** Removes the override, so that the queue's `groups` apply again. */
  reset(): Promise<void> {
    return request(this.#router, "configureGroup", this.#ref);
  }

  /** Stops the group's jobs from starting until `resume()` is called. Running jobs continue. */
  pause(): Promise<void> {
    return request(this.#router, "pauseGroup", { ...this.#ref, paused: true });
  }

  /** Undoes `pause()`, and ends a hold from `job.release({ hold: "group" })`. */
  resume(): Promise<void> {
    return request(this.#router, "pauseGroup", { ...this.#ref, paused: false });
  }

  /** Resolves with the number of the group's jobs that are waiting, delayed and running. */
  counts(): Promise<GroupCounts> {
    return request(this.#router, "groupCounts", this.#ref);
  }

  /** Resolves with the group's counts, and with its override, pause and hold. */
  async info(): Promise<GroupDetails> {
    return (await request(this.#router, "groups", this.#ref))[0];
  }

  /** Deletes the group's jobs as `queue.clear()` does, and resolves with the number deleted. */
  async clear(options: ClearJobsOptions = {}): Promise<number> {
    return request(this.#router, "clearGroup", { ...this.#ref, states: statesToClear(options) });
  }
}

export function fetchGroups({ router, name }: QueueRef, query: NameQuery): Promise<GroupDetails[]> {
  return request(router, "groups", { queue: name, ...checkNameQuery(query) });
}

export async function* listGroups(queue: QueueRef): AsyncGenerator<GroupInfo, void, undefined> {
  for await (const page of pagesByName((after) => fetchGroups(queue, { after }))) {
    for (const { name, paused, waiting, delayed, running } of page)
      yield { name, paused, waiting, delayed, running };
  }
}
