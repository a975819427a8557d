// Waiting work, arranged so that finding the best item that may start never scans it.
//
// Items with the same lanes and the same range of priorities form a group. Each group stands at one
// of its gates, and each gate that is not known to be closed is in one heap, ranked by the best
// item that stands at it. A closed gate leaves the heap in one step, with everything behind it.

import { type Gate, PriorityRange, gateBefore } from "./gate.js";
import { Group } from "./group.js";
import { Heap } from "./heap.js";
import type { Item } from "./item.js";
import type { LaneSet, Lanes } from "./lanes.js";
import type { Line } from "./line.js";
import { type Slots, rangeOf } from "./slots.js";

// A boundary that is no longer wanted does no harm, and removing it would move every item.
const BOUNDARIES_KEPT = 16;

export class Backlog {
  readonly #lanes: Lanes;
  readonly #slots: Slots;
  readonly #LineKind: new () => Line;
  readonly #gates = new Heap(gateBefore);
  readonly #groupsWithSkipped = new Set<Group>();
  #boundaries: readonly number[] = [];
  #ranges: readonly PriorityRange[];
  #lastOrder = 0;

  constructor(lanes: Lanes, slots: Slots, LineKind: new () => Line) {
    this.#LineKind = LineKind;
    this.#lanes = lanes;
    this.#slots = slots;
    this.#ranges = [new PriorityRange(-Infinity, slots)];
  }

  /** Every item, in no order. */
  get items(): Item[] {
    return this.#groups.flatMap((group) => [...group.pushed, ...group.inserted]);
  }

  /** Puts `item` at the back of its priority. */
  push(item: Item): void {
    item.order = ++this.#lastOrder;
    this.#append(item);
  }

  /** Puts `item`, which has waited before, at the front of its priority. */
  putBack(item: Item): void {
    item.order = -Math.abs(item.order);
    this.#insert(item);
  }

  remove(item: Item): void {
    const group = this.#groupOf(item);
    const wasHead = group.head === item;
    group.remove(item);
    // Most dispatchers have one group, whose rank matters only when it empties.
    const hasRivals = this.#gates.size > 1 || group.gate.groups.size > 1;
    if (wasHead && (hasRivals || !group.head)) this.#rank(group);
  }

  /** The best item whose gates are all open. It stays in the backlog. */
  next(): Item | undefined {
    for (let gate; (gate = this.#gates.peek());) {
      const group = gate.groups.peek() as Group;
      const closed = closedGate(group);
      if (!closed) return group.head;
      if (closed !== gate) {
        gate.groups.delete(group);
        this.#rankGate(gate);
        (group.gate = closed).groups.set(group);
      }
      this.#setShut(closed, true);
      this.#gates.delete(closed);
    }
    return undefined;
  }

  /** Says that `gate` may have opened. */
  reopen(gate: Gate): void {
    if (!gate.isShut) return;
    this.#setShut(gate, false);
    this.#rankGate(gate);
  }

  /** Says that a slot has come free. */
  reopenRanges(): void {
    for (let i = 0; i < this.#ranges.length; i++) this.reopen(this.#ranges[i]);
  }

  /** Closes the range of `item` until {@link forgetRefusals}. */
  refuse(item: Item): void {
    this.#ranges[rangeOf(this.#boundaries, item.priority)].isRefused = true;
  }

  forgetRefusals(): void {
    for (const range of this.#ranges) range.isRefused = false;
    this.reopenRanges();
  }

  /** Hides `item` from {@link next} until {@link unskip}. It keeps its place. */
  skip(item: Item): void {
    const group = this.#groupOf(item);
    group.skip(item);
    this.#groupsWithSkipped.add(group);
    this.#rank(group);
  }

  unskip(): void {
    if (this.#groupsWithSkipped.size === 0) return;
    for (const group of this.#groupsWithSkipped) {
      group.unskip();
      this.#rank(group);
    }
    this.#groupsWithSkipped.clear();
  }

  /** Makes a range begin at each of `wanted`. A new boundary moves every item, once. */
  split(wanted: readonly number[]): void {
    if (wanted.every((priority) => this.#boundaries.includes(priority))) return;
    const kept = this.#boundaries.length > BOUNDARIES_KEPT ? [] : this.#boundaries;
    const groups = this.#groups;
    for (const group of groups) {
      group.head = undefined;
      this.#rank(group);
    }
    for (const set of this.#lanes.sets) set.groups = [];
    this.#groupsWithSkipped.clear();
    this.#boundaries = [...new Set([...kept, ...wanted])].sort((a, b) => a - b);
    this.#ranges = [-Infinity, ...this.#boundaries].map((p) => new PriorityRange(p, this.#slots));
    for (const group of groups) {
      for (const item of group.pushed) this.#append(item);
      for (const item of group.inserted) this.#insert(item);
    }
  }

  get #groups(): Group[] {
    return this.#lanes.sets.flatMap((set) => set.groups.filter((group) => group !== undefined));
  }

  #groupOf(item: Item): Group {
    const set = item.laneSet as LaneSet;
    const range = rangeOf(this.#boundaries, item.priority);
    return (set.groups[range] ??= new Group(
      [this.#ranges[range], ...set.lanes],
      new this.#LineKind(),
    ));
  }

  #append(item: Item): void {
    const group = this.#groupOf(item);
    group.push(item);
    if (group.head === item) this.#rank(group);
  }

  #insert(item: Item): void {
    const group = this.#groupOf(item);
    group.insert(item);
    if (group.head === item) this.#rank(group);
  }

  /** Must follow each change of a group's head, before any other change. */
  #rank(group: Group): void {
    if (group.head) group.gate.groups.set(group);
    else group.gate.groups.delete(group);
    this.#rankGate(group.gate);
  }

  #rankGate(gate: Gate): void {
    if (gate.groups.size > 0) {
      if (!gate.isShut) this.#gates.set(gate);
    } else if (gate.isShut) {
      this.#setShut(gate, false);
    } else {
      this.#gates.delete(gate);
    }
  }

  #setShut(gate: Gate, isShut: boolean): void {
    gate.isShut = isShut;
    gate.shutChanged?.();
  }
}

/** The gate that the group stands at comes first: shutting that one moves nothing. */
function closedGate({ gate, gates }: Group): Gate | undefined {
  if (!gate.isOpen()) return gate;
  for (let i = 0; i < gates.length; i++) {
    if (gates[i] !== gate && !gates[i].isOpen()) return gates[i];
  }
  return undefined;
}
