import type { AsyncScope } from "#base/context";
import { Item } from "../dispatch/index.js";
import type { Attempt, RunnableTask } from "./attempt.js";
import type { TaskFunction, TaskInfo } from "./types.js";

/**
 * Resolving a promise with this rejects it, one tick later. So a task need not keep the promise's
 * `reject` function, which would cost 64 bytes for as long as it waits.
 */
export class Rejection {
  readonly reason: unknown;

  constructor(reason: unknown) {
    this.reason = reason;
  }

  then(_: unknown, reject: (reason: unknown) => void): void {
    reject(this.reason);
  }
}

export class Task extends Item implements RunnableTask {
  readonly fn: TaskFunction<unknown>;
  readonly id: string | undefined;
  readonly scope: AsyncScope | undefined;
  readonly resolve: (value: never) => void;
  /** The live attempt. Any other attempt's result is late, and is dropped. */
  attempt: Attempt | undefined;

  constructor(
    fn: TaskFunction<unknown>,
    id: string | undefined,
    scope: AsyncScope | undefined,
    resolve: (value: never) => void,
  ) {
    super();
    this.fn = fn;
    this.id = id;
    this.scope = scope;
    this.resolve = resolve;
  }

  reject(reason: unknown): void {
    this.resolve(new Rejection(reason) as never);
  }

  get info(): TaskInfo {
    const { id, priority, failures, effectivePhase: state } = this;
    const lanes = this.lanes.map(({ name }) => name);
    return { id, priority, lanes, attempt: failures + 1, state } as TaskInfo;
  }

  /** Describes the work that this task carries, by the first task that still awaits it. */
  get workInfo(): TaskInfo {
    return { ...(this.members.at(0) ?? this).info, priority: this.priority };
  }
}
