/* eslint-disable @typescript-eslint/no-require-imports -- this file tests `require` */
import PAQ = require("slotyard/compat/priority-async-queue");
import SuperQueue = require("slotyard/compat/superqueue");

new PAQ().addTask((queue) => queue.pause());
export const result: Promise<number> = SuperQueue(2).push(Math.max, 1, 2);
// @ts-expect-error the limit is a number
new PAQ("2");
