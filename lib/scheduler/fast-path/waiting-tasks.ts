import type { AsyncScope } from "#base/context";
import { PriorityQueue } from "../../queue/index.js";
import type { Resolve } from "../task.js";
import type { TaskFunction } from "../types.js";

/** The 32 whole priorities from this one up each have a `TaskList`. */
const LOWEST_LISTED = -12;
/** A chunk has three cells for each of its tasks, and then a last cell for the next chunk. */
const NEXT_CHUNK = 3 * 64;

/** Receives a task that has left the queue. It comes in parts, so that it needs no object. */
export interface TaskTaker {
  take(
    fn: TaskFunction<unknown>,
    priority: number,
    scope: AsyncScope | undefined,
    resolve: Resolve | undefined,
  ): void;
}

interface UnlistedTask {
  readonly fn: TaskFunction<unknown>;
  readonly priority: number;
  readonly scope: AsyncScope | undefined;
  readonly resolve: Resolve | undefined;
}

const newChunk = (): unknown[] => new Array<unknown>(NEXT_CHUNK + 1).fill(undefined);

/** Holds the tasks of one priority, oldest first, in a linked list of chunks. */
class TaskList {
  first = newChunk();
  last = this.first;
  /** The index of the first task in `first`, and the index after the last task in `last`. */
  start = 0;
  end = 0;
}

/**
 * Holds the waiting tasks of a fast path. The usual priorities each have a list, which is quicker
 * than a `PriorityQueue` because it has no handles and holds a task without an object. Tasks with
 * any other priority are in a `PriorityQueue`.
 */
export class WaitingTasks {
  readonly #lists = new Array<TaskList | undefined>(32).fill(undefined);
  /** Has a bit for each list that is not empty. */
  #bitmap = 0;
  #queue: PriorityQueue<UnlistedTask> | undefined;
  /** This is `#queue` while that has tasks, and otherwise undefined, which is quick to check. */
  #others: PriorityQueue<UnlistedTask> | undefined;

  /** The highest priority of any task. There must be one. */
  get topPriority(): number {
    const listed = this.#bitmap === 0 ? -Infinity : LOWEST_LISTED + 31 - Math.clz32(this.#bitmap);
    return this.#others ? Math.max(listed, this.#others.peekPriority() as number) : listed;
  }

  push(
    fn: TaskFunction<unknown>,
    priority: number,
    scope: AsyncScope | undefined,
    resolve: Resolve | undefined,
  ): void {
    const index = (priority | 0) - LOWEST_LISTED;
    if ((priority | 0) !== priority || index >>> 5 !== 0) {
      this.#pushOther({ fn, priority, scope, resolve });
      return;
    }
    const list = (this.#lists[index] ??= new TaskList());
    let { last, end } = list;
    if (end === NEXT_CHUNK) {
      last = list.last = last[NEXT_CHUNK] = newChunk();
      end = 0;
    }
    last[end] = fn;
    last[end + 1] = scope;
    last[end + 2] = resolve;
    list.end = end + 3;
    this.#bitmap |= 1 << index;
  }

  /** Removes the first task, which must exist, and then passes it to `taker`. */
  shift(taker: TaskTaker): void {
    const index = 31 - Math.clz32(this.#bitmap);
    if (this.#others !== undefined && this.#shiftOther(this.#others, index, taker)) return;
    const list = this.#lists[index] as TaskList;
    const { first, start } = list;
    const fn = first[start] as TaskFunction<unknown>;
    const scope = first[start + 1] as AsyncScope | undefined;
    const resolve = first[start + 2] as Resolve | undefined;
    first[start] = first[start + 1] = first[start + 2] = undefined;
    list.start = start + 3;
    if (list.start === list.end && first === list.last) {
      list.start = list.end = 0;
      this.#bitmap ^= 1 << index;
    } else if (list.start === NEXT_CHUNK) {
      list.first = first[NEXT_CHUNK] as unknown[];
      list.start = 0;
      // A dead chunk in the old generation would otherwise keep the next one from being collected.
      first[NEXT_CHUNK] = undefined;
    }
    taker.take(fn, LOWEST_LISTED + index, scope, resolve);
  }

  #pushOther(task: UnlistedTask): void {
    const others = (this.#queue ??= new PriorityQueue());
    others.push(task, task.priority);
    this.#others ??= others;
  }

  /** Does what `shift` does, unless the list at `index` comes first. Returns whether it did. */
  #shiftOther(others: PriorityQueue<UnlistedTask>, index: number, taker: TaskTaker): boolean {
    if (index >= 0 && LOWEST_LISTED + index > (others.peekPriority() as number)) return false;
    const task = others.pop() as UnlistedTask;
    if (others.size === 0) this.#others = undefined;
    taker.take(task.fn, task.priority, task.scope, task.resolve);
    return true;
  }
}
