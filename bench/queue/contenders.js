// Each contender as `create(capacity, items)`, which returns `push(item)` and `pop()`. An item is
// `{ id, priority }`, and `items[id]` is that item. The peers get their fastest settings: those that
// can use typed arrays are told their capacity in advance, and hold an item's id instead of the item.

async function slotyard(backend) {
  const { PriorityQueue } = await import("../../dist/queue/index.js");
  return () => new Direct(new PriorityQueue({ backend }));
}

class Direct {
  constructor(queue) {
    this.queue = queue;
  }

  push(item) {
    this.queue.push(item, item.priority);
  }

  pop() {
    return this.queue.pop();
  }
}

/** Adapts a min-heap that holds only numbers, by storing each item's id in it. */
class ById {
  constructor(heap, items) {
    this.heap = heap;
    this.items = items;
  }

  push(item) {
    this.heap.push(item.id, -item.priority);
  }

  pop() {
    return this.items[this.heap.pop()];
  }
}

const largestFirst = (a, b) => b.priority - a.priority;

export const ours = ["native", "portable"];
export const peers = ["heapify", "flatqueue", "tinyqueue", "mnemonist"];

export const contenders = {
  native: () => slotyard("native"),
  portable: () => slotyard("portable"),
  async heapify(Priorities) {
    const { MinQueue } = await import("heapify");
    return (capacity, items) =>
      new ById(new MinQueue(capacity, [], [], Uint32Array, Priorities), items);
  },
  async flatqueue(Priorities) {
    const { default: FlatQueue } = await import("flatqueue");
    return (capacity, items) => new ById(new FlatQueue(capacity, Priorities), items);
  },
  async tinyqueue() {
    const { default: TinyQueue } = await import("tinyqueue");
    return () => new TinyQueue([], largestFirst);
  },
  async mnemonist() {
    const { Heap } = await import("mnemonist");
    return () => new Heap(largestFirst);
  },
};
