import { expect, it } from "vitest";
import { ChartHistory, HISTORY_SECONDS } from "../../../dist/web/dashboard/history.js";

/** Returns a queue that has `completed` jobs, each of which waited for 2 ms and ran for 10 ms. */
function queue(name, completed) {
  const each = (ms) => ({ counts: [completed], sum: completed * ms });
  return { name, totals: { completed, failed: 0, waitTime: each(2), runTime: each(10) } };
}

it("turns totals into rates and means, for one queue or for all", () => {
  const history = new ChartHistory();
  history.record([queue("a", 1000), queue("b", 7)], 0);
  expect(history.throughput()).toBeUndefined();
  history.record([queue("a", 1100), queue("b", 7), queue("new", 50)], 10);
  expect(history.series()).toEqual({
    times: [10],
    completed: [15],
    failed: [0],
    wait: [2],
    run: [10],
  });
  expect(history.throughput("a")).toBe(10);
  expect(history.series("b")).toMatchObject({ completed: [0], wait: [null] });
});

it("shows no negative rate when totals restart or a queue disappears", () => {
  const history = new ChartHistory();
  history.record([queue("a", 1000), queue("b", 1000)], 0);
  history.record([queue("a", 20)], 10);
  expect(history.throughput()).toBe(2);
});

it("keeps no more history than the charts show", () => {
  const history = new ChartHistory();
  for (let second = 0; second < 3 * HISTORY_SECONDS; second++)
    history.record([queue("a", second)], second);
  expect(history.series().completed).toEqual(Array(HISTORY_SECONDS).fill(1));
});
