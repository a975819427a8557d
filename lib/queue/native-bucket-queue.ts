import { SlotyardError } from "../base/errors.js";

/** A C++ bucket queue, which the garbage collector frees if `close` has not. */
type NativePointer = object;

/** The functions of native/queue/binding.cc. */
export interface QueueAddon {
  /** Returns nothing if there is no memory. */
  open(): NativePointer | undefined;
  /**
   * Carries out `staged` commands, pops up to `wanted` items into `front`, and returns how many. If
   * memory runs out it pops nothing and returns -1, and the same call may be made again.
   */
  exchange(
    queue: NativePointer,
    commands: ArrayBuffer,
    staged: number,
    front: ArrayBuffer,
    wanted: number,
  ): number;
  priorityOf(queue: NativePointer, slot: number): number;
  /** How many slots there are, or how many of one priority. */
  count(queue: NativePointer, priority: number | undefined): number;
  /** Writes those slots to a buffer that has room for just that many 32-bit integers. */
  list(queue: NativePointer, priority: number | undefined, slots: ArrayBuffer): void;
  close(queue: NativePointer): void;
  /**
   * For tests and benchmarks: the bytes outside the heap that the garbage collector has been told
   * of. `process.memoryUsage()` leaves out those that an addon reports.
   */
  externalMemory(): number;
}

// A command is a pair of numbers: an operand, then one of these plus a slot.
const PUSH_BACK = 0 << 28;
const PUSH_FRONT = 1 << 28;
const REMOVE = 2 << 28;
const MOVE_BEFORE = 3 << 28;

const COMMAND_BUFFER_LENGTH = 2 * 256;

/** Empty backlogs that wait to be used again, since a new one costs several allocations. */
const idleQueues: NativeBucketQueue[] = [];
const MAX_IDLE_QUEUES = 4;

function outOfMemory(): SlotyardError {
  return new SlotyardError("ERR_FULL", "the queue is out of memory; free some, or clear() it");
}

/**
 * The slots that the addon holds. A call into the addon costs more than a push does, so changes are
 * staged in an array and cross in batches.
 */
export class NativeBucketQueue {
  readonly #addon: QueueAddon;
  readonly #pointer: NativePointer;
  readonly #buffer = new ArrayBuffer(COMMAND_BUFFER_LENGTH * Float64Array.BYTES_PER_ELEMENT);
  readonly #commands = new Float64Array(this.#buffer);
  /** Where the next command goes. */
  #stagedLength = 0;

  static acquire(addon: QueueAddon): NativeBucketQueue {
    return idleQueues.pop() ?? new NativeBucketQueue(addon);
  }

  private constructor(addon: QueueAddon) {
    const pointer = addon.open();
    if (!pointer) throw outOfMemory();
    this.#addon = addon;
    this.#pointer = pointer;
  }

  /** Like `close`, for a backlog that is empty. */
  release(): void {
    if (idleQueues.length < MAX_IDLE_QUEUES) idleQueues.push(this);
    else this.close();
  }

  close(): void {
    this.#addon.close(this.#pointer);
  }

  /** Sees to it that the next `count` changes are staged with no crossing, and so cannot fail. */
  reserveCommands(count: number): void {
    if (this.#stagedLength + 2 * count > COMMAND_BUFFER_LENGTH) this.#flush();
  }

  pushBack(slot: number, priority: number): void {
    this.#stage(PUSH_BACK | slot, priority);
  }

  pushFront(slot: number, priority: number): void {
    this.#stage(PUSH_FRONT | slot, priority);
  }

  remove(slot: number): void {
    this.#stage(REMOVE | slot, 0);
  }

  moveBefore(slot: number, other: number): void {
    this.#stage(MOVE_BEFORE | slot, other);
  }

  /** Pops up to `wanted` items to `front`, a priority and a slot for each, and returns how many. */
  pop(front: ArrayBuffer, wanted: number): number {
    const count = this.#addon.exchange(
      this.#pointer,
      this.#buffer,
      this.#stagedLength >> 1,
      front,
      wanted,
    );
    if (count < 0) throw outOfMemory();
    this.#stagedLength = 0;
    return count;
  }

  priorityOf(slot: number): number {
    this.#flush();
    return this.#addon.priorityOf(this.#pointer, slot);
  }

  slots(priority: number | undefined): Int32Array {
    this.#flush();
    const slots = new Int32Array(this.#addon.count(this.#pointer, priority));
    this.#addon.list(this.#pointer, priority, slots.buffer);
    return slots;
  }

  #stage(command: number, operand: number): void {
    if (this.#stagedLength === COMMAND_BUFFER_LENGTH) this.#flush();
    const commands = this.#commands;
    const end = this.#stagedLength;
    this.#stagedLength = end + 2;
    commands[end] = operand;
    commands[end + 1] = command;
  }

  #flush(): void {
    if (this.#stagedLength > 0) this.pop(this.#buffer, 0);
  }
}
