import { ignore } from "../../base/async/deferred.js";
import { ALL_PARTITIONS } from "../../model/partitions.js";
import { type SharedKeys, sharedKeys } from "./keys.js";
import type { RedisRoute, RedisRouter } from "./router.js";
import { HEARTBEAT } from "./scripts.js";
import type { RedisSettings } from "./settings.js";
import { type MemberState, memberNameOf, spreadPartitions } from "./spread.js";

/** The live processes of all managers, as of this one's last heartbeat. */
export class MemberList {
  /** For each partition, the process that says it has it. */
  holders: readonly (MemberState | undefined)[] = [];
  /** For each partition, the process that should have it. */
  plan: readonly (MemberState | undefined)[] = [];
  readonly #router: RedisRouter;
  readonly #keys: SharedKeys;
  readonly #leaseTime: number;
  /** The last reply, which is nearly always the next one too. */
  #lastReply = "";

  constructor(router: RedisRouter, { prefix, leaseTime }: RedisSettings) {
    this.#router = router;
    this.#keys = sharedKeys(prefix);
    this.#leaseTime = leaseTime;
  }

  /** Whether every partition is where it should be. */
  get isSettled(): boolean {
    return ALL_PARTITIONS.every((partition) => this.holders[partition] === this.plan[partition]);
  }

  /** Says that this process lives, and learns who else does. `own` is asked at each attempt. */
  async heartbeat(own: () => MemberState): Promise<void> {
    const { tag, members, format } = this.#keys;
    const reply = await this.#router.request(tag, (route) => {
      const entry = own();
      const args = [memberNameOf(entry), JSON.stringify(entry), this.#leaseTime];
      return route.run(HEARTBEAT, [members, format], args);
    });
    const text = `[${(reply as Buffer[]).join()}]`;
    if (text === this.#lastReply) return;
    const entries = JSON.parse(text) as MemberState[];
    this.holders = ALL_PARTITIONS.map((p) => entries.find(({ holds }) => holds.includes(p)));
    this.plan = spreadPartitions(entries);
    this.#lastReply = text;
  }

  /** Takes a process off the roster. If Redis does not hear of it, the entry runs out by itself. */
  async leave(name: string): Promise<void> {
    const attempt = (route: RedisRoute) => route.call("HDEL", [this.#keys.members, name]);
    await this.#router.request(this.#keys.tag, attempt, false).catch(ignore);
  }
}
