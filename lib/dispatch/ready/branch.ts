import { Heap, type HeapMember } from "../../base/collections/heap.js";
import { type Item, startsBefore } from "../item.js";

/** A condition that some waiting items must pass to start: a lane, or a range of priorities. */
export abstract class Gate {
  /**
   * The branches that found this gate closed. They stay hidden until `ReadySet.reopen` is called.
   */
  readonly blocked: Branch[] = [];

  abstract isOpen(): boolean;

  /** Called after `blocked` has changed. */
  blockedChanged?(): void;
}

/** The part of a `Bucket` that the tree uses. */
export interface Leaf extends HeapMember {
  readonly isBranch: false;
  readonly parent: Branch;
  head: Item | undefined;
}

function ranksBefore(a: Branch | Leaf, b: Branch | Leaf): boolean {
  return startsBefore(a.head as Item, b.head as Item);
}

/** An inner node of the `ReadySet` tree. All the work below it must pass its gate. */
export class Branch {
  /** `ReadySet.next` reads this field for each start, where `instanceof` would cost more. */
  readonly isBranch = true;
  /** The root has neither a gate nor a parent. */
  readonly gate: Gate | undefined;
  readonly parent: Branch | undefined;
  /** The children that have work and are not blocked, ranked by their `head`. */
  readonly ranking = new Heap(ranksBefore);
  /** Every child branch, by its gate. */
  branches: Map<Gate, Branch> | undefined;
  /** The number of buckets below this branch, including empty ones. */
  bucketCount = 0;
  isBlocked = false;
  /**
   * The branch's index in `gate.blocked` while it is blocked, and otherwise in `parent.ranking`.
   */
  position = 0;

  constructor(gate?: Gate, parent?: Branch) {
    this.gate = gate;
    this.parent = parent;
  }

  /** The first item in start order below this branch, leaving out blocked branches. */
  get head(): Item | undefined {
    return this.ranking.peek()?.head;
  }
}

/**
 * Updates the rankings above `node`. Call it after each change to `node.head`, before anything else
 * in the tree changes.
 */
export function updateRank(node: Branch | Leaf): void {
  for (let branch = node.parent; branch; node = branch, branch = branch.parent) {
    if (node.head) branch.ranking.set(node);
    else branch.ranking.delete(node);
    if (!branch.isBlocked) continue;
    // An empty branch is unblocked, so that its gate does not keep a timer set for it.
    if (branch.ranking.size === 0) unblockBranch(branch);
    return;
  }
}

/** Hides a branch whose gate is closed. */
export function blockBranch(branch: Branch): void {
  const gate = branch.gate as Gate;
  const parent = branch.parent as Branch;
  parent.ranking.delete(branch);
  updateRank(parent);
  branch.isBlocked = true;
  branch.position = gate.blocked.push(branch) - 1;
  gate.blockedChanged?.();
}

/** Undoes {@link blockBranch}. Call {@link updateRank} next if the branch has work. */
export function unblockBranch(branch: Branch): void {
  const gate = branch.gate as Gate;
  const last = gate.blocked.pop() as Branch;
  if (last !== branch) gate.blocked[(last.position = branch.position)] = last;
  branch.isBlocked = false;
  gate.blockedChanged?.();
}

/** Takes a bucket out of the tree, along with each branch that leads to no other bucket. */
export function detachBucket(bucket: Leaf): void {
  const { head } = bucket;
  bucket.head = undefined;
  updateRank(bucket);
  bucket.head = head;
  for (let branch: Branch | undefined = bucket.parent; branch; branch = branch.parent) {
    if (--branch.bucketCount === 0) branch.parent?.branches?.delete(branch.gate as Gate);
  }
}
