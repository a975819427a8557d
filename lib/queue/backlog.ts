import { SlotyardError } from "../base/errors.js";
import type { Front } from "./front.js";

/** A C++ bucket queue, which the garbage collector frees if `close` has not. */
type Pointer = object;

/** The functions of native/queue/binding.cc. */
export interface QueueAddon {
  /** Makes a queue that uses these arrays for life. Returns nothing if there is no memory. */
  open(
    commands: Int32Array,
    operands: Float64Array,
    slots: Int32Array,
    priorities: Float64Array,
  ): Pointer | undefined;
  /**
   * Carries out `staged` commands, then pops `wanted` items into `slots` and `priorities`. If memory
   * runs out it pops nothing and returns false, and the same call may be made again.
   */
  exchange(queue: Pointer, staged: number, wanted: number): boolean;
  priorityOf(queue: Pointer, slot: number): number;
  count(queue: Pointer, priority: number): number;
  /** Writes every slot, or those of one priority, to an array of just that length. */
  list(queue: Pointer, slots: Int32Array, priority: number | undefined): void;
  close(queue: Pointer): void;
}

// A command is one of these plus a slot. Its operand is a priority, or the other slot of a move.
const PUSH_BACK = 0 << 28;
const PUSH_FRONT = 1 << 28;
const REMOVE = 2 << 28;
const MOVE_BEFORE = 3 << 28;

const BATCH_SIZE = 256;

function outOfMemory(): SlotyardError {
  return new SlotyardError("ERR_FULL", "the queue is out of memory; free some, or clear() it");
}

/**
 * The slots that the addon holds. A call into the addon costs more than a push does, so changes are
 * staged in shared memory and cross in batches. Staging cannot fail once `makeRoom` has returned.
 */
export class Backlog {
  /** Counts what is staged as done. */
  size = 0;

  readonly #addon: QueueAddon;
  readonly #pointer: Pointer;
  readonly #commands = new Int32Array(BATCH_SIZE);
  readonly #operands = new Float64Array(BATCH_SIZE);
  #staged = 0;

  /** `popToFront` will write to the arrays of `front`. */
  constructor(addon: QueueAddon, front: Front) {
    const pointer = addon.open(this.#commands, this.#operands, front.slots, front.priorities);
    if (!pointer) throw outOfMemory();
    this.#addon = addon;
    this.#pointer = pointer;
  }

  /** Sees to it that `count` more changes can be staged. */
  makeRoom(count: number): void {
    if (this.#staged + count > BATCH_SIZE) this.#exchange(0);
  }

  pushBack(slot: number, priority: number): void {
    this.#stage(PUSH_BACK | slot, priority);
    this.size++;
  }

  pushFront(slot: number, priority: number): void {
    this.#stage(PUSH_FRONT | slot, priority);
    this.size++;
  }

  remove(slot: number): void {
    this.#stage(REMOVE | slot, 0);
    this.size--;
  }

  moveBefore(slot: number, other: number): void {
    this.#stage(MOVE_BEFORE | slot, other);
  }

  /** Pops `count` items to the start of the front's arrays. */
  popToFront(count: number): void {
    this.#exchange(count);
    this.size -= count;
  }

  priorityOf(slot: number): number {
    if (this.#staged > 0) this.#exchange(0);
    return this.#addon.priorityOf(this.#pointer, slot);
  }

  slots(priority: number | undefined): Int32Array {
    this.#exchange(0);
    const count = priority === undefined ? this.size : this.#addon.count(this.#pointer, priority);
    const slots = new Int32Array(count);
    this.#addon.list(this.#pointer, slots, priority);
    return slots;
  }

  close(): void {
    this.#addon.close(this.#pointer);
  }

  #stage(command: number, operand: number): void {
    const index = this.#staged++;
    this.#commands[index] = command;
    this.#operands[index] = operand;
  }

  #exchange(wanted: number): void {
    if (!this.#addon.exchange(this.#pointer, this.#staged, wanted)) throw outOfMemory();
    this.#staged = 0;
  }
}
