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

it("keeps an hour, with fewer points for its older part", () => {
  const history = new ChartHistory();
  for (let second = 0; second <= 2 * HISTORY_SECONDS; second++)
    history.record([queue("a", second)], second);
  const { times, completed } = history.series("a");
  expect(times.at(-1) - times[0]).toBeGreaterThanOrEqual(3590);
  expect(times.at(-1) - times[0]).toBeLessThan(3600);
  expect(times.length).toBeLessThan(500);
  expect(new Set(completed)).toEqual(new Set([1]));
});

it("goes on from a saved copy, which keeps the sum of the queues that it leaves out", () => {
  const history = new ChartHistory();
  history.record([queue("busy", 0), queue("quiet", 0)], 0);
  history.record([queue("busy", 100), queue("quiet", 10)], 10);
  expect(history.busiestQueues()).toEqual(["busy", "quiet"]);
  const copy = ChartHistory.restore(
    JSON.parse(JSON.stringify(history.save((name) => name === "busy"))),
  );
  copy.record([queue("busy", 300), queue("quiet", 30)], 20);
  expect(copy.series().completed).toEqual([11, 22]);
  expect(copy.series("busy").completed).toEqual([10, 20]);
  expect(copy.series("quiet").completed).toEqual([0, 2]);
});
