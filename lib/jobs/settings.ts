import type { LaneInfo } from "../base/job-info.js";
import type { QueueSettings } from "../base/job-options.js";
import type { Limits } from "../base/options.js";
import type { Dispatcher } from "../dispatch/index.js";
import type { Context } from "./context.js";
import type { Job } from "./job.js";
import { Kind, readJson, writeJson } from "./records.js";

export type FullSettings = {
  [Name in keyof QueueSettings]-?: Exclude<QueueSettings[Name], undefined>;
};

const DEFAULTS: FullSettings = {
  concurrency: Infinity,
  rate: null,
  interval: 0,
  maxWorkerLosses: 3,
  maxWaiting: 2_000_000,
  maxWaitingBytes: 1024 ** 3,
  maxCompleted: 10_000,
  maxCompletedAge: 24 * 60 * 60 * 1000,
};

/** As stored, with `false` for a `rate` of `null`. */
type Stored<T extends Limits> = Omit<T, "rate"> & { rate?: Limits["rate"] | false };

interface SettingsRecord {
  settings: Stored<QueueSettings>;
  paused: boolean;
  lanes: { name: string; limits: Stored<Limits>; paused: boolean }[];
}

/** A queue's settings, lanes and pauses: applied to its dispatcher, and stored. */
export class Settings {
  /** What it was told, over the manager's defaults, over ours. */
  current: FullSettings;
  readonly #queue: string;
  readonly #dispatcher: Dispatcher<Job>;
  readonly #context: Context;
  #given: QueueSettings = {};

  constructor(queue: string, dispatcher: Dispatcher<Job>, context: Context) {
    this.#queue = queue;
    this.#dispatcher = dispatcher;
    this.#context = context;
    this.current = { ...DEFAULTS, ...context.policy.defaults };
    dispatcher.configure(this.current);
  }

  /** Whether there is nothing here that a new queue would not have. */
  get isBlank(): boolean {
    const { isPaused, lanes } = this.#dispatcher;
    return !isPaused && lanes.size === 0 && Object.keys(this.#given).length === 0;
  }

  get lanes(): LaneInfo[] {
    return Array.from(this.#dispatcher.lanes, ([name, { limits, isPaused, work }]) => {
      return { name, limits, paused: isPaused, running: work.running };
    });
  }

  restore(bytes: Uint8Array): void {
    const { settings, paused, lanes } = readJson(bytes) as SettingsRecord;
    this.#apply(fromStored(settings));
    if (paused) this.#dispatcher.pause();
    for (const { name, limits, paused } of lanes) {
      const lane = this.#dispatcher.lane(name);
      lane.configure(fromStored(limits));
      if (paused) lane.pause();
    }
  }

  configure(settings: QueueSettings): void {
    this.#apply(settings);
    this.#save();
  }

  configureLane(name: string, limits: Limits): void {
    this.#dispatcher.lane(name).configure(limits);
    this.#save();
  }

  /** Of a lane, which must exist, or else of the queue. */
  setPaused(isPaused: boolean, lane: string | undefined): void {
    if (lane !== undefined) this.#dispatcher.checkLanes([lane]);
    const target = lane === undefined ? this.#dispatcher : this.#dispatcher.lane(lane);
    if (target.isPaused === isPaused) return;
    const { journal, audience } = this.#context;
    if (lane === undefined) {
      const type = isPaused ? "paused" : "resumed";
      journal.afterSync(() => audience.tell({ type, queue: this.#queue }));
    }
    if (isPaused) target.pause();
    else target.resume();
    this.#save();
  }

  #apply(settings: QueueSettings): void {
    this.#given = { ...this.#given, ...settings };
    this.current = { ...this.current, ...settings };
    this.#dispatcher.configure(settings);
  }

  #save(): void {
    const key = Kind.Queue + this.#queue;
    if (this.isBlank) return this.#context.journal.delete(key);
    const record: SettingsRecord = {
      settings: toStored(this.#given),
      paused: this.#dispatcher.isPaused,
      lanes: this.lanes.map(({ name, limits, paused }) => ({
        name,
        limits: toStored(limits),
        paused,
      })),
    };
    this.#context.journal.save(key, record, writeJson);
  }
}

function toStored<T extends Limits>(limits: T): Stored<T> {
  return limits.rate === null ? { ...limits, rate: false } : limits;
}

function fromStored<T extends Limits>(limits: Stored<T>): T {
  return (limits.rate === false ? { ...limits, rate: null } : limits) as T;
}
