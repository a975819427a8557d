import { Scheduler, type TaskInfo } from "slotyard/scheduler";
import { expectTypeOf } from "vitest";

await using scheduler = new Scheduler({ concurrency: 4, reserve: { 1: 2 }, rate: undefined });

expectTypeOf(scheduler.add(() => 1)).toEqualTypeOf<Promise<number>>();
expectTypeOf(scheduler.add(async ({ signal }) => signal)).toEqualTypeOf<Promise<AbortSignal>>();
// @ts-expect-error A task is a function, not a promise that has begun already.
scheduler.add(Promise.resolve(1));
// @ts-expect-error Only jobs can stall.
scheduler.add(() => 1, { stallTimeout: 5 });

expectTypeOf(
  scheduler.push(async ({ attempt }) => attempt, { priority: 1 }),
).toEqualTypeOf<boolean>();
// @ts-expect-error A task is a function.
scheduler.push("task");

declare function resize(this: { scale: number }, path: string, width?: number): Promise<Date>;
const limited = scheduler.wrap(resize, { priority: (path, width = 0) => path.length + width });
expectTypeOf(limited).toEqualTypeOf<typeof resize>();
expectTypeOf(scheduler.wrap((n: number) => `${n}`)).toEqualTypeOf<(n: number) => Promise<string>>();
// A function of fewer arguments does not shorten the signature.
expectTypeOf(scheduler.wrap(resize, { key: (path) => path })).toEqualTypeOf<typeof resize>();
// @ts-expect-error Its first argument is a string.
scheduler.wrap(resize, { priority: (path: number) => path });

declare function echo<T>(value: T): Promise<T>;
expectTypeOf(await scheduler.wrap(echo)(new Date())).toEqualTypeOf<Date>();

declare const lines: AsyncIterable<string>;
const lengths = scheduler.map(lines, async (line) => line.length, { key: (line) => line });
for await (const length of lengths) expectTypeOf(length).toEqualTypeOf<number>();

using release = await scheduler.acquire({ priority: 1 });
release();
// @ts-expect-error A slot cannot be retried.
scheduler.acquire({ retries: 1 });

scheduler.on("failed", (task, error) => {
  expectTypeOf(task).toEqualTypeOf<TaskInfo>();
  expectTypeOf(error).toBeUnknown();
});
// @ts-expect-error There is no such event.
scheduler.on("drain", () => {});
