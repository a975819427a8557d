import { checkPriority } from "../../../base/check.js";
import type { RowHeaps } from "../row-heaps.js";
import { checkHeap, checkRow, checkRows, outOfMemory, rowInNoHeap, rowInUse } from "./checks.js";

/** A pointer to C++ heaps. The garbage collector frees them if `close` has not. */
type NativePointer = object;

/** The functions of native/heaps/binding.cc. */
export interface HeapsAddon {
  /** Creates empty heaps. Returns undefined if memory has run out. */
  open(): NativePointer | undefined;
  /** Runs the first `staged` commands, and returns how many ran: fewer if memory has run out. */
  run(heaps: NativePointer, commands: Float64Array, staged: number): number;
  heapOf(heaps: NativePointer, row: number): number;
  /** Returns NaN if the row is in no heap. */
  orderOf(heaps: NativePointer, row: number): number;
  first(heaps: NativePointer, heap: number): number;
  /** Returns -1 if memory has run out. */
  peek(heaps: NativePointer, heap: number, rows: Uint32Array): number;
  /** Returns 1 on success, 0 if row `to` is in a heap, and -1 if memory has run out. */
  renumber(heaps: NativePointer, from: number, to: number): number;
  bytes(heaps: NativePointer): number;
  close(heaps: NativePointer): void;
}

/** A command is four numbers: a heap, or `REMOVE`, and then a row, a priority and an order. */
const COMMAND_LENGTH = 4;
const REMOVE = -1;
const MIN_COMMANDS = 2;
const MAX_COMMANDS = 128;
const NO_COMMANDS = new Float64Array(0);

/**
 * Keeps the heaps in the addon. A call into the addon costs more than a push does, so pushes and
 * removals are staged, and run together before the next read. If memory runs out, the call that
 * tried to run them throws and has no effect, and they stay staged for the next call.
 */
export class NativeRowHeaps implements RowHeaps {
  readonly #addon: HeapsAddon;
  /** This is undefined until the first push, and after `clear`. */
  #pointer: NativePointer | undefined;
  /** This buffer grows only when it fills between two reads, so that a small table stays small. */
  #commands = NO_COMMANDS;
  /** The index in `#commands` at which the next command goes. */
  #stagedLength = 0;

  constructor(addon: HeapsAddon) {
    this.#addon = addon;
  }

  get bytes(): number {
    const pointer = this.#flush();
    return pointer ? this.#addon.bytes(pointer) : 0;
  }

  push(heap: number, row: number, priority: number, order: number): void {
    checkHeap(heap);
    checkRow(row);
    this.#stage(heap, row, checkPriority(priority), checkPriority(order, "order"));
  }

  remove(row: number): void {
    checkRow(row);
    if (this.#pointer) this.#stage(REMOVE, row, 0, 0);
  }

  heapOf(row: number): number {
    checkRow(row);
    const pointer = this.#flush();
    return pointer ? this.#addon.heapOf(pointer, row) : -1;
  }

  orderOf(row: number): number {
    checkRow(row);
    const pointer = this.#flush();
    const order = pointer ? this.#addon.orderOf(pointer, row) : NaN;
    if (Number.isNaN(order)) throw rowInNoHeap(row);
    return order;
  }

  first(heap: number): number {
    checkHeap(heap);
    const pointer = this.#flush();
    return pointer ? this.#addon.first(pointer, heap) : -1;
  }

  peek(heap: number, rows: Uint32Array): number {
    checkHeap(heap);
    checkRows(rows);
    const pointer = this.#flush();
    const count = pointer ? this.#addon.peek(pointer, heap, rows) : 0;
    if (count < 0) throw outOfMemory();
    return count;
  }

  renumber(from: number, to: number): void {
    checkRow(from);
    checkRow(to);
    const pointer = this.#flush();
    const outcome = pointer ? this.#addon.renumber(pointer, from, to) : 1;
    if (outcome === 0) throw rowInUse(to);
    if (outcome < 0) throw outOfMemory();
  }

  clear(): void {
    if (this.#pointer) this.#addon.close(this.#pointer);
    this.#pointer = undefined;
    this.#commands = NO_COMMANDS;
    this.#stagedLength = 0;
  }

  #stage(heap: number, row: number, priority: number, order: number): void {
    if (this.#stagedLength === this.#commands.length) this.#makeRoom();
    const commands = this.#commands;
    const end = this.#stagedLength;
    this.#stagedLength = end + COMMAND_LENGTH;
    commands[end] = heap;
    commands[end + 1] = row;
    commands[end + 2] = priority;
    commands[end + 3] = order;
  }

  #makeRoom(): void {
    this.#pointer ??= this.#addon.open();
    if (!this.#flush()) throw outOfMemory();
    const room = this.#commands.length / COMMAND_LENGTH;
    if (room === MAX_COMMANDS) return;
    this.#commands = new Float64Array(Math.max(MIN_COMMANDS, 2 * room) * COMMAND_LENGTH);
  }

  /** Runs the staged commands, and returns the pointer. */
  #flush(): NativePointer | undefined {
    const pointer = this.#pointer;
    const staged = this.#stagedLength;
    if (!pointer || staged === 0) return pointer;
    const done = COMMAND_LENGTH * this.#addon.run(pointer, this.#commands, staged / COMMAND_LENGTH);
    this.#stagedLength -= done;
    if (done === staged) return pointer;
    this.#commands.copyWithin(0, done, staged);
    throw outOfMemory();
  }
}
