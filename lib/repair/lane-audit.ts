import { textEncoder } from "../base/binary/bytes.js";
import type { ManagedJob } from "../jobs/job/job.js";
import { readJsonRecord } from "../jobs/persistence/json-records.js";
import { laneRecordName, parseLaneRecordName } from "../jobs/persistence/record-kind.js";
import {
  LANE_RECORDS,
  type LaneRecord,
  SETTINGS_RECORDS,
  type SettingsRecord,
} from "../jobs/queue/queue-config.js";
import type { StoreRecord } from "../store/store.js";

/** Finds the lanes that jobs name and that have no record. A manager cannot load such a job. */
export class LaneAudit {
  /** Both sets hold the names of lanes' records. */
  readonly #stored = new Set<string>();
  readonly #needed = new Set<string>();
  #lastOptions: object | undefined;
  #lastQueue = "";

  get missing(): { queue: string; lane: string }[] {
    return [...this.#needed].filter((name) => !this.#stored.has(name)).map(parseLaneRecordName);
  }

  /** Takes note of a record if it defines lanes. */
  addRecord(key: string, value: Uint8Array): void {
    const name = key.slice(1);
    if (key.startsWith(LANE_RECORDS.prefix)) this.#stored.add(name);
    if (!key.startsWith(SETTINGS_RECORDS.prefix)) return;
    const { lanes = [] } = readJsonRecord(value) as SettingsRecord;
    for (const lane of lanes) this.#stored.add(laneRecordName(name, lane.name));
  }

  addJob({ queue, options }: ManagedJob): void {
    if (options === this.#lastOptions && queue === this.#lastQueue) return;
    [this.#lastOptions, this.#lastQueue] = [options, queue];
    for (const lane of options.lanes ?? []) this.#needed.add(laneRecordName(queue, lane));
  }

  /** Returns a record for each missing lane. It is paused, since the lane's limits are not known. */
  replacements(): StoreRecord[] {
    return this.missing.map(({ queue, lane }, i) => {
      const record: LaneRecord = { position: this.#stored.size + i, limits: {}, paused: true };
      return [
        LANE_RECORDS.prefix + laneRecordName(queue, lane),
        textEncoder.encode(JSON.stringify(record)),
      ];
    });
  }
}
