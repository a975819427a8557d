import { ALL_PARTITIONS } from "../../model/partitions.js";
import type { HeartbeatReply } from "./lease-backend.js";
import { type MemberState, spreadPartitions } from "./spread.js";

/** The live processes of all managers, as of this process's last heartbeat. */
export class MemberList {
  /** For each partition, the process that reports holding its lease. */
  holders: readonly (MemberState | undefined)[] = [];
  /** For each partition, the process that should own it. */
  plan: readonly (MemberState | undefined)[] = [];
  /** The sorted URLs of the managers of format 1. */
  olderManagers: readonly string[] = [];
  /** Whether this process must own nothing until `olderManagers` have left. */
  isStandingBy = false;
  /** The last heartbeat reply. The next is nearly always equal, which saves recomputing `plan`. */
  #lastReply = "";

  /** Whether every partition is held by the process that should own it. */
  get isSettled(): boolean {
    return ALL_PARTITIONS.every((partition) => this.holders[partition] === this.plan[partition]);
  }

  /** Updates the list from a heartbeat's reply, which has the JSON of each process's `MemberState`. */
  update({ states, mustStandBy }: HeartbeatReply): void {
    const reply = `[${states.join()}]`;
    if (reply === this.#lastReply && mustStandBy === this.isStandingBy) return;
    const members = JSON.parse(reply) as MemberState[];
    this.holders = ALL_PARTITIONS.map((p) => members.find(({ holds }) => holds.includes(p)));
    const older = members.filter(({ format }) => format === undefined);
    this.olderManagers = [...new Set(older.map(({ url }) => url))].sort();
    this.isStandingBy = mustStandBy;
    // Once the format is raised, an older manager cannot take a partition that is planned for it.
    const current = members.filter((member) => !older.includes(member));
    this.plan = mustStandBy ? this.holders : spreadPartitions(current);
    this.#lastReply = reply;
  }
}
