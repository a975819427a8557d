import type { Scope } from "#scheduler/platform";
import { Item } from "../dispatch/index.js";
import type { Attempt } from "./attempt.js";
import type { TaskFunction, TaskInfo } from "./types.js";

export class Task extends Item {
  readonly fn: TaskFunction<unknown>;
  readonly id: string | undefined;
  readonly scope: Scope | undefined;
  readonly resolve: (value: never) => void;
  readonly reject: (reason: unknown) => void;
  /** The live attempt. Any other attempt's result is late, and is dropped. */
  attempt: Attempt | undefined = undefined;

  constructor(
    fn: TaskFunction<unknown>,
    id: string | undefined,
    scope: Scope | undefined,
    resolve: (value: never) => void,
    reject: (reason: unknown) => void,
  ) {
    super();
    this.fn = fn;
    this.id = id;
    this.scope = scope;
    this.resolve = resolve;
    this.reject = reject;
  }

  get info(): TaskInfo {
    const { id, priority, laneNames, failures, state } = this;
    return { id, priority, lanes: laneNames, attempt: failures + 1, state } as TaskInfo;
  }

  /** Describes the work that this task carries, by the first task that still awaits it. */
  get workInfo(): TaskInfo {
    return { ...(this.members.at(0) ?? this).info, priority: this.priority };
  }
}
