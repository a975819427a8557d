import { SlotyardError } from "../base/errors.js";

/** A pointer to a C++ bucket queue. The garbage collector frees the queue if `close` has not. */
type NativePointer = object;

/** The functions of native/queue/binding.cc. */
export interface QueueAddon {
  /** Creates a queue. Returns undefined if memory has run out. */
  open(): NativePointer | undefined;
  /**
   * Runs the first `staged` commands in `commands`, pops up to `wanted` items into `front`, and
   * returns how many it popped. If memory runs out, it pops nothing and returns -1, and the same
   * call may be made again.
   */
  exchange(
    queue: NativePointer,
    commands: ArrayBuffer,
    staged: number,
    front: ArrayBuffer,
    wanted: number,
  ): number;
  priorityOf(queue: NativePointer, slot: number): number;
  /** Returns the number of slots with `priority`, or of all slots if `priority` is undefined. */
  count(queue: NativePointer, priority: number | undefined): number;
  /** Writes the slots that `count` counts to `slots`, which must fit exactly that many int32s. */
  list(queue: NativePointer, priority: number | undefined, slots: ArrayBuffer): void;
  close(queue: NativePointer): void;
  /**
   * Returns the bytes of external memory that have been reported to the garbage collector. Tests
   * and benchmarks need this because `process.memoryUsage()` leaves out what an addon reports.
   */
  externalMemory(): number;
}

// A command is a pair of numbers: an operand, and then one of these opcodes ORed with a slot.
const PUSH_BACK = 0 << 28;
const PUSH_FRONT = 1 << 28;
const REMOVE = 2 << 28;
const MOVE_BEFORE = 3 << 28;

const COMMAND_BUFFER_LENGTH = 2 * 256;

/** Empty queues that are kept for reuse, since creating one costs several allocations. */
const idleQueues: NativeBucketQueue[] = [];
const MAX_IDLE_QUEUES = 4;

function outOfMemory(): SlotyardError {
  return new SlotyardError("ERR_FULL", "the queue is out of memory; free some, or clear() it");
}

/**
 * Wraps a C++ bucket queue of slots. A call into the addon costs more than a push does, so changes
 * are staged in a command buffer and passed to the addon in batches.
 */
export class NativeBucketQueue {
  readonly #addon: QueueAddon;
  readonly #pointer: NativePointer;
  readonly #buffer = new ArrayBuffer(COMMAND_BUFFER_LENGTH * Float64Array.BYTES_PER_ELEMENT);
  readonly #commands = new Float64Array(this.#buffer);
  /** The index in `#commands` at which the next command goes. */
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

  /** Keeps this queue for reuse, or closes it if enough are kept. The queue must be empty. */
  release(): void {
    if (idleQueues.length < MAX_IDLE_QUEUES) idleQueues.push(this);
    else this.close();
  }

  close(): void {
    this.#addon.close(this.#pointer);
  }

  /** Makes room for `count` commands, so that staging them calls no addon code and cannot fail. */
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

  /** Pops up to `wanted` items into `front`, as (priority, slot) pairs, and returns how many. */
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
