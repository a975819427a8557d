import { once } from "node:events";
import { expect, it, onTestFinished, vi } from "vitest";
import { Emitter } from "../../dist/base/emitter.js";

it("calls listeners in order, with the arguments and the emitter as this", () => {
  const emitter = new Emitter();
  const calls = [];
  for (const name of ["a", "b"]) {
    emitter.on("event", function (...args) {
      calls.push([name, this === emitter, ...args]);
    });
  }
  emitter.emit("event", 1, 2);
  expect(calls).toEqual([
    ["a", true, 1, 2],
    ["b", true, 1, 2],
  ]);
});

it("undoes one subscription for each off, and a once by itself", () => {
  const listener = vi.fn();
  const emitter = new Emitter().once("event", listener).on("event", listener).on("event", listener);
  emitter.off("event", listener).off("other", listener);
  emitter.emit("event");
  expect([listener.mock.calls.length, emitter.listenerCount("event")]).toEqual([2, 1]);
});

it("does not call a listener for the event during which it was added", () => {
  const emitter = new Emitter();
  const late = vi.fn();
  emitter.once("event", () => emitter.on("event", late));
  emitter.emit("event");
  expect(late).not.toHaveBeenCalled();
});

it("turns a listener's throw into a warning, and goes on", () => {
  const warning = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  onTestFinished(() => warning.mockRestore());
  const next = vi.fn();
  const emitter = new Emitter().on("event", () => JSON.parse("")).on("event", next);
  emitter.emit("event");
  expect(warning.mock.calls[0][0]).toMatch(/^a "event" listener threw: .*JSON/);
  expect(next).toHaveBeenCalledOnce();
});

it("works with once() of node:events, and keeps none of its listeners", async () => {
  const emitter = new Emitter();
  const heard = once(emitter, "event");
  emitter.emit("event", 1);
  expect(await heard).toEqual([1]);
  expect([emitter.listenerCount("event"), emitter.listenerCount("error")]).toEqual([0, 0]);
});
