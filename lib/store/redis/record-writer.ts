// A small write is one script. A large one would block Redis for seconds, and delay lease
// renewals. A large write is therefore made in steps, but is still atomic:
//
//   1. STAGE appends the write's packs to the partition's `staged` list, a few at a time.
//   2. The first APPLY marks the list as committed. From then on the write is certain to be applied.
//   3. Each APPLY moves a few packs from the list into the records.
//
// If a write is interrupted, the next write or load applies the rest of the list if it is
// committed, and drops the list if it is not.
import { ignore } from "../../base/async/deferred.js";
import { StoreFullError } from "../failure.js";
import type { StoreChange } from "../store.js";
import type { RedisArgument } from "./connection.js";
import type { FencedLease } from "./fenced-lease.js";
import { PACK_BYTES, packChanges } from "./pack.js";
import { confirmReplicas } from "./replicas.js";
import type { PartitionRequest } from "./router.js";
import { APPLY, STAGE, type Script, WRITE } from "./scripts.js";
import { type RedisSettings, describeRedis } from "./settings.js";
import { checkSizes } from "./size-limit.js";

/** The most packs and bytes for one script. That much takes Redis a few tens of milliseconds. */
const MAX_STEP_PACKS = 24;
const STEP_BYTES = 24 * PACK_BYTES;

/** Writes changes to one partition's records. Calls must not overlap. */
export class RecordWriter {
  readonly #request: PartitionRequest;
  readonly #lease: FencedLease;
  readonly #settings: RedisSettings;
  /** False only while the `staged` list is known to be empty. */
  #mayHaveStaged = true;

  constructor(request: PartitionRequest, lease: FencedLease, settings: RedisSettings) {
    this.#request = request;
    this.#lease = lease;
    this.#settings = settings;
  }

  async write(changes: readonly StoreChange[], evenIfFull: boolean): Promise<void> {
    const packs = await packChanges(changes);
    if (packs.some(({ length }) => length > PACK_BYTES)) {
      const server = describeRedis(this.#settings);
      await this.#request(({ connection }) => checkSizes(connection, changes, server));
    }
    if (this.#mayHaveStaged) await this.recover();
    const { records, staged } = this.#lease.keys;
    const force = Number(evenIfFull || changes.every((change) => !change[1]));
    const steps = splitIntoSteps(packs);
    if (steps.length === 1) return this.#runStep(WRITE, records, [force, ...packs]);

    this.#mayHaveStaged = true;
    try {
      for (const step of steps) await this.#runStep(STAGE, [staged], [force, ...step]);
    } catch (error) {
      // The `staged` list may be what filled Redis, so it is dropped now, not at the next write.
      if (error instanceof StoreFullError) await this.recover().catch(ignore);
      throw error;
    }
    for (const { length } of steps) await this.#runStep(APPLY, [...records, staged], [1, length]);
    this.#mayHaveStaged = false;
  }

  /** Finishes or drops an interrupted write, whether this owner or an earlier one started it. */
  async recover(): Promise<void> {
    const { records, staged } = this.#lease.keys;
    const run = (script: Script, keys: readonly string[], args: RedisArgument[]) =>
      this.#request(async (route) => {
        await this.#lease.run(route, script, keys, [this.#lease.nextStepNumber(), ...args]);
        return (await route.call("LLEN", [staged])) as number;
      });
    // The empty write has a higher step number, so Redis ignores any step that is still in flight.
    let left = await run(WRITE, records, []);
    while (left > 0) left = await run(APPLY, [...records, staged], [0, MAX_STEP_PACKS]);
    this.#mayHaveStaged = false;
  }

  #runStep(script: Script, keys: readonly string[], args: RedisArgument[]): Promise<void> {
    // Every retry has the same step number, so that Redis applies the step only once.
    const numbered = [this.#lease.nextStepNumber(), ...args];
    return this.#request(async (route) => {
      await this.#lease.run(route, script, keys, numbered);
      await confirmReplicas(route, this.#settings);
    });
  }
}

/** Divides packs among one or more steps. */
function splitIntoSteps(packs: readonly Buffer[]): Buffer[][] {
  const steps: Buffer[][] = [[]];
  let bytes = 0;
  for (const pack of packs) {
    if (steps[steps.length - 1].length === MAX_STEP_PACKS || bytes >= STEP_BYTES) {
      steps.push([]);
      bytes = 0;
    }
    steps[steps.length - 1].push(pack);
    bytes += pack.length;
  }
  return steps;
}
