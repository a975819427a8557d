import {
  type Priority,
  type QueueItem,
  createPriorityQueue,
} from "slotyard/compat/hardlydifficult-queue";
import tq, { type Queue, type Task } from "slotyard/compat/task-queue";
import { type Backend, PriorityQueue } from "slotyard/queue";
import { expectTypeOf } from "vitest";

const queue = new PriorityQueue<string>({ backend: "portable" });
expectTypeOf(queue.backend).toEqualTypeOf<Backend>();
expectTypeOf(queue.push("a")).toEqualTypeOf<number>();
expectTypeOf(queue.pushAll(["a"] as const, new Float64Array(1))).toEqualTypeOf<number[]>();
expectTypeOf(queue.pop()).toEqualTypeOf<string | undefined>();
expectTypeOf(queue.peekPriority()).toEqualTypeOf<number | undefined>();
expectTypeOf(queue.popMany(2)).toEqualTypeOf<string[]>();
expectTypeOf([...queue]).toEqualTypeOf<string[]>();
// @ts-expect-error it holds strings
queue.push(1);
// @ts-expect-error an item is named by its handle
queue.remove("a");
// @ts-expect-error the size is read-only
queue.size = 0;
// @ts-expect-error there is no such backend
new PriorityQueue({ backend: "gpu" });

const levels = createPriorityQueue<number>();
expectTypeOf(levels.enqueue(1, "high")).toEqualTypeOf<QueueItem<number>>();
expectTypeOf(levels.peek()?.priority).toEqualTypeOf<Priority | undefined>();
// @ts-expect-error there is no such level
levels.enqueue(1, "urgent");

const tasks: Queue = tq.Queue({ capacity: 1 });
tasks.enqueue((text: string) => text.length, { args: ["a"] });
tasks.finishedTask = (length: number) => length.toFixed();
expectTypeOf(new tq.PriorityQueue({ capacity: 1 }).dequeue()).toEqualTypeOf<Task | null>();
// @ts-expect-error the capacity is required
tq.Queue({});
