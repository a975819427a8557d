import { contenders, ours } from "./contenders.js";
import { arrayFor } from "./items.js";

const COUNT = 5000;
const PRIORITIES = {
  8: (i) => i % 8,
  40_000: (i) => (i * 7919) % 40_000,
  distinct: (i) => Math.sin(i),
};

/**
 * Runs a contender's code on several queues, kinds of item and kinds of priority, as an application
 * would. For slotyard that includes both backends, and the calls that the heaps do not have.
 */
export async function useInOtherWays(name) {
  for (const each of ours.includes(name) ? ours : [name]) {
    for (const [kind, priorityOf] of Object.entries(PRIORITIES)) {
      const items = Array.from({ length: COUNT }, (_, id) => ({
        [kind]: true,
        id,
        priority: priorityOf(id),
      }));
      const create = await contenders[each](arrayFor(kind));
      for (let round = 0; round < 10; round++) {
        const queue = create(COUNT, items);
        for (const item of items) queue.push(item);
        for (let i = 0; i < COUNT; i++) queue.pop();
        if (ours.includes(each)) useHandles(queue.queue, priorityOf);
      }
    }
  }
}

function useHandles(queue, priorityOf) {
  const values = Array.from({ length: COUNT }, (_, i) => (i % 2 === 0 ? i : `value ${i}`));
  queue.pushAll(values, priorityOf(1)).forEach((handle, i) => {
    if (i % 3 === 0) queue.remove(handle);
    else queue.setPriority(handle, priorityOf(i));
  });
  queue.popMany(Infinity);
}
