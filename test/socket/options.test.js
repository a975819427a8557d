import * as api from "slotyard/socket";
import { expect, it, onTestFinished, vi } from "vitest";
import { failure, newSplitter, pair } from "./support.js";

/** Silences process warnings, and returns a function that gives the messages so far. */
function watchWarnings() {
  const spy = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  onTestFinished(() => spy.mockRestore());
  return () => spy.mock.calls.map(([message]) => message);
}

const naming = (owner, option) => expect.stringMatching(new RegExp(`${owner}.*"${option}"`));

it.each([
  ["readExact", [1], "maxBytes"],
  ["peek", [1], "timeOut"],
  ["readUntil", ["\n"], "max"],
  ["readProxyHeader", [], "deadline"],
  ["peekClientHello", [], "abort"],
  ["peekServerName", [], "limit"],
  ["peekHttpHead", [], "maxHeaderSize"],
])("%s warns of an unknown option, and of no known one", async (name, args, option) => {
  const [warnings, { socket }] = [watchWarnings(), await pair()];
  const bound = ["readUntil", "peekHttpHead"].includes(name) && { maxBytes: 10 };
  const known = { timeout: 0, signal: new AbortController().signal, ...bound };
  const error = await failure(api[name](socket, ...args, { ...known, [option]: 1 }));
  expect(error.code).toBe("ERR_TIMEOUT");
  expect(warnings()).toEqual([naming(name, option)]);
});

it("Splitter, listen and receiveSockets each warn of an unknown option", async () => {
  const warnings = watchWarnings();
  const splitter = newSplitter({ processes: 1, workers: 2 });
  await splitter.listen({ port: 0, host: "127.0.0.1", backlog: 8, hostname: "localhost" });
  const options = { allowHalfOpen: true, onClose() {}, onclose() {} };
  expect(() => api.receiveSockets(() => {}, options)).toThrow("a Splitter started");
  expect(warnings()).toEqual([
    naming("Splitter", "workers"),
    naming("listen", "hostname"),
    naming("receiveSockets", "onclose"),
  ]);
});
