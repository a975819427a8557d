import { getEventListeners } from "node:events";
import { expect, it, vi } from "vitest";
import { unwatchSignal, watchSignal } from "../../../dist/base/async/abort.js";

const watcher = () => ({ aborted: vi.fn() });

it("tells each watcher the reason, through one listener that it then removes", () => {
  const controller = new AbortController();
  const watchers = Array.from({ length: 20 }, watcher);
  for (const each of watchers) watchSignal(controller.signal, each);
  expect(getEventListeners(controller.signal, "abort")).toHaveLength(1);
  controller.abort("why");
  for (const { aborted } of watchers) expect(aborted.mock.calls).toEqual([["why"]]);
  expect(getEventListeners(controller.signal, "abort")).toEqual([]);
});

it("removes the listener with the last watcher, and can watch the signal again", () => {
  const controller = new AbortController();
  const [gone, later] = [watcher(), watcher()];
  watchSignal(controller.signal, gone);
  unwatchSignal(controller.signal, gone);
  unwatchSignal(controller.signal, gone);
  expect(getEventListeners(controller.signal, "abort")).toEqual([]);
  watchSignal(controller.signal, later);
  controller.abort();
  expect([gone.aborted.mock.calls.length, later.aborted.mock.calls.length]).toEqual([0, 1]);
});

it("does not tell a watcher that an earlier one has removed", () => {
  const controller = new AbortController();
  const second = watcher();
  watchSignal(controller.signal, { aborted: () => unwatchSignal(controller.signal, second) });
  watchSignal(controller.signal, second);
  controller.abort();
  expect(second.aborted).not.toHaveBeenCalled();
});
