import { ALL_PARTITIONS } from "../../model/partitions.js";
import { type MemberState, spreadPartitions } from "./spread.js";

/** The live processes of all managers, as of this process's last heartbeat. */
export class MemberList {
  /** For each partition, the process that reports holding its lease. */
  holders: readonly (MemberState | undefined)[] = [];
  /** For each partition, the process that should own it. */
  plan: readonly (MemberState | undefined)[] = [];
  /** The last heartbeat reply. The next is nearly always equal, which saves recomputing `plan`. */
  #lastReply = "";

  /** Whether every partition is held by the process that should own it. */
  get isSettled(): boolean {
    return ALL_PARTITIONS.every((partition) => this.holders[partition] === this.plan[partition]);
  }

  /** Updates the list from a heartbeat's reply: the JSON of each process's `MemberState`. */
  update(states: readonly string[]): void {
    const reply = `[${states.join()}]`;
    if (reply === this.#lastReply) return;
    const members = JSON.parse(reply) as MemberState[];
    this.holders = ALL_PARTITIONS.map((p) => members.find(({ holds }) => holds.includes(p)));
    this.plan = spreadPartitions(members);
    this.#lastReply = reply;
  }
}
