// Long work must not stall the event loop. Such work is written as a generator that yields wherever
// it may be interrupted, or with `forEachInSlices` if it also needs to await. All of it shares one
// time budget, the slice, for each turn of the event loop. Many operations at once therefore block
// the loop no longer than one does.

/**
 * Work that may be interrupted at each `yield`, and that ends with a `T`. Only
 * {@link awaitInSteps} yields a promise.
 */
export type Steps<T = void> = Generator<Promise<void> | undefined, T, undefined>;

/** The length of a slice: the milliseconds of each event loop turn that sliced work may use. */
const SLICE_MS = 8;
/** How many cheap items, such as jobs, make one step. */
export const STEP_SIZE = 512;
/** Handling this many bytes takes about as long as handling one small record. */
const BYTES_PER_RECORD = 2048;

/** The functions that resume interrupted work, with the longest-waiting one first. */
const continuations: (() => void)[] = [];
/** When this turn's slice ends. It is undefined until some work first yields in the turn. */
let sliceEnd: number | undefined;
/**
 * The `setImmediate` with which the next turn was scheduled. If that was a test's fake and has
 * since been removed, it will never call back, so the turn must be scheduled again.
 */
let lastSetImmediate: typeof setImmediate | undefined;

/** Runs `steps` in slices. The work begins inside this call, and ends there if it never yields. */
export function runInSlices<T>(steps: Steps<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const advance = () => {
      try {
        let step = steps.next();
        while (!step.done && !step.value && hasTimeLeft()) step = steps.next();
        if (step.done) resolve(step.value);
        else if (step.value) void step.value.then(advance);
        else continuations.push(advance);
      } catch (error) {
        reject(error);
      }
    };
    advance();
  });
}

/** Runs pieces of sliced work one after another, in order. None of them may throw. */
export class StepQueue {
  /** Set while some work is unfinished. */
  #pending: Steps[] | undefined;

  get isIdle(): boolean {
    return this.#pending === undefined;
  }

  /** Resolves once all the work that was queued before this call has ended. */
  drain(): Promise<void> {
    return new Promise((resolve) => (this.isIdle ? resolve() : this.run(asOneStep(resolve))));
  }

  /** Queues `steps`. If the queue is idle, the work begins inside this call. */
  run(steps: Steps): void {
    if (this.#pending) this.#pending.push(steps);
    else if (!steps.next().done) void runInSlices(this.#runAll((this.#pending = [steps])));
  }

  *#runAll(pending: Steps[]): Steps {
    while (pending.length > 0) {
      for (const steps of pending.splice(0)) {
        yield;
        yield* steps;
      }
    }
    this.#pending = undefined;
  }
}

/** Returns work that yields once, and then calls `action`. */
export function* asOneStep(action: () => void): Steps {
  yield;
  action();
}

/** Waits for `promise`, and returns its value or throws its error. */
export function* awaitInSteps<T>(promise: Promise<T>): Steps<T> {
  let outcome = undefined as { value: T } | { error: unknown } | undefined;
  const settled = promise.then(
    (value) => void (outcome = { value }),
    (error: unknown) => void (outcome = { error }),
  );
  while (!outcome) yield settled;
  if ("error" in outcome) throw outcome.error;
  return outcome.value;
}

/** Whether a loop that has dealt with `count` items should yield. */
export function isEndOfStep(count: number, stepSize = STEP_SIZE): boolean {
  return count > 0 && count % stepSize === 0;
}

/** Calls `visit` for each item, and yields between steps of `stepSize` items. */
export function* forEachInSteps<T>(
  items: Iterable<T>,
  visit: (item: T, index: number) => void,
  stepSize = STEP_SIZE,
): Steps {
  let index = 0;
  for (const item of items) {
    if (isEndOfStep(index, stepSize)) yield;
    visit(item, index++);
  }
}

/** Returns the items in ascending order of `keyOf`. The sort is stable. */
export function* sortInSteps<T>(items: T[], keyOf: (item: T) => number): Steps<T[]> {
  const keys = new Float64Array(items.length);
  yield* forEachInSteps(items, (item, i) => (keys[i] = keyOf(item)));
  const indexes = yield* sortIndexesInSteps(keys);
  if (!indexes) return items;
  const sorted = new Array<T>(items.length);
  yield* forEachInSteps(indexes, (index, i) => (sorted[i] = items[index]));
  return sorted;
}

/** Returns the indexes of `keys` in a stable ascending order, or nothing if they are in order. */
export function* sortIndexesInSteps(keys: Float64Array): Steps<Uint32Array | undefined> {
  const { length } = keys;
  let inOrder = 1;
  while (inOrder < length && keys[inOrder - 1] <= keys[inOrder]) inOrder++;
  if (inOrder >= length) return undefined;

  // This is a bottom-up merge sort.
  let [from, to] = [new Uint32Array(length), new Uint32Array(length)];
  for (let i = 0; i < length; i++) from[i] = i;
  for (let width = 1; width < length; width *= 2, [from, to] = [to, from]) {
    for (let start = 0; start < length; start += 2 * width) {
      const middle = Math.min(start + width, length);
      const end = Math.min(middle + width, length);
      for (let at = start, left = start, right = middle; at < end; at++) {
        const takesLeft = right === end || (left < middle && keys[from[left]] <= keys[from[right]]);
        to[at] = from[takesLeft ? left++ : right++];
        if (at % (32 * STEP_SIZE) === 0) yield;
      }
    }
  }
  return from;
}

/** Calls `visit` for each item in order, and waits for any promise that it returns. */
export async function forEachInSlices<T>(
  items: Iterable<T>,
  visit: (item: T, index: number) => unknown,
): Promise<void> {
  let index = 0;
  for (const item of items) {
    const visited = visit(item, index++);
    if (visited instanceof Promise) await visited;
    if (!hasTimeLeft()) await new Promise<void>((resolve) => continuations.push(resolve));
  }
}

/**
 * The time budget of one write to a store. It is separate from the shared slice, because a write
 * must be able to catch up with the sliced work whose changes it stores.
 */
export class TimeSlice {
  #records = 0;
  #end: number | undefined;

  /** Counts one record of this size. Returns true if the caller should now await {@link next}. */
  isOver(bytes = 0): boolean {
    this.#records += 1 + bytes / BYTES_PER_RECORD;
    if (this.#records < STEP_SIZE) return false;
    this.#records = 0;
    const now = performance.now();
    return now >= (this.#end ??= now + SLICE_MS);
  }

  /** Waits for a later turn of the event loop, and then begins a new slice. */
  async next(): Promise<void> {
    await new Promise((resolve) => setImmediate(resolve));
    this.#end = performance.now() + SLICE_MS;
  }
}

function hasTimeLeft(): boolean {
  const now = performance.now();
  if (sliceEnd === undefined || lastSetImmediate !== setImmediate) {
    sliceEnd = now + SLICE_MS;
    lastSetImmediate = setImmediate;
    setImmediate(beginTurn);
  }
  return now < sliceEnd;
}

function beginTurn(): void {
  sliceEnd = undefined;
  while (continuations.length > 0 && hasTimeLeft()) continuations.shift()?.();
}
