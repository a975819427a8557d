import { ignore } from "../../base/async/deferred.js";
import { ALL_PARTITIONS } from "../../model/partitions.js";
import { type SharedKeys, sharedKeys } from "./keys.js";
import type { Line, Router } from "./router.js";
import { HEARTBEAT } from "./scripts.js";
import type { Settings } from "./settings.js";
import { type Entry, nameOf, spread } from "./spread.js";

/** The live processes of all managers, as of this one's last heartbeat. */
export class Roster {
  /** For each partition, the process that says it has it. */
  holders: readonly (Entry | undefined)[] = [];
  /** For each partition, the process that should have it. */
  plan: readonly (Entry | undefined)[] = [];
  readonly #router: Router;
  readonly #keys: SharedKeys;
  readonly #leaseTime: number;
  /** The last reply, which is nearly always the next one too. */
  #text = "";

  constructor(router: Router, { prefix, leaseTime }: Settings) {
    this.#router = router;
    this.#keys = sharedKeys(prefix);
    this.#leaseTime = leaseTime;
  }

  /** Whether every partition is where it should be. */
  get isSettled(): boolean {
    return ALL_PARTITIONS.every((partition) => this.holders[partition] === this.plan[partition]);
  }

  /** Says that this process lives, and learns who else does. `own` is asked at each attempt. */
  async beat(own: () => Entry): Promise<void> {
    const { tag, members, format } = this.#keys;
    const reply = await this.#router.request(tag, (line) => {
      const entry = own();
      const args = [nameOf(entry), JSON.stringify(entry), this.#leaseTime];
      return line.run(HEARTBEAT, [members, format], args);
    });
    const text = `[${(reply as Buffer[]).join()}]`;
    if (text === this.#text) return;
    const entries = JSON.parse(text) as Entry[];
    this.holders = ALL_PARTITIONS.map((p) => entries.find(({ holds }) => holds.includes(p)));
    this.plan = spread(entries);
    this.#text = text;
  }

  /** Takes a process off the roster. If Redis does not hear of it, the entry runs out by itself. */
  async leave(name: string): Promise<void> {
    const attempt = (line: Line) => line.call("HDEL", [this.#keys.members, name]);
    await this.#router.request(this.#keys.tag, attempt, false).catch(ignore);
  }
}
