import { deepStrictEqual } from "node:assert";
import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { SlotyardError } from "../../../dist/base/errors.js";
import {
  decodePayload,
  encodePayload,
  encodeThrown,
} from "../../../dist/protocol/payload/index.js";

const sanitized = (thrown, maxBytes) => decodePayload(encodeThrown(thrown, maxBytes));

function fail() {
  throw new Error("not readable");
}

function systemError() {
  try {
    return readFileSync(new URL("missing", import.meta.url));
  } catch (error) {
    return error;
  }
}

describe.each([
  ["in a payload", (error) => decodePayload(encodePayload(error).bytes)],
  ["that was thrown", sanitized],
])("an error %s", (_, send) => {
  it.each([
    ...[Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError].map(
      (Class) => new Class("no 🙅", { cause: new RangeError("why") }),
    ),
    new AggregateError([new TypeError("one"), 2], "all failed"),
    new SlotyardError("ERR_EOF", "cut short", { bytes: Buffer.of(1), cause: null }),
    new DOMException("stopped", "AbortError"),
    systemError(),
  ])("arrives as the same $name", (error) => {
    const received = send(error);
    deepStrictEqual(received, error);
    for (const key of ["constructor", "code", "stack", "cause", "errors"]) {
      expect(received[key]).toEqual(error[key]);
    }
  });

  it("of a class of one's own arrives as its built-in base, with its name and fields", () => {
    class HttpError extends TypeError {
      name = "HttpError";
      status = 404;
      get code() {
        return "E_HTTP";
      }
      toJSON() {
        return "not used";
      }
    }
    const received = send(new HttpError("missing"));
    expect(received.constructor).toBe(TypeError);
    expect(received).toMatchObject({ name: "HttpError", status: 404, code: "E_HTTP" });
  });

  it("keeps a __proto__ field as a harmless property", () => {
    const field = { value: { isAdmin: true }, enumerable: true };
    const received = send(Object.defineProperty(new Error(), "__proto__", field));
    expect(Object.getPrototypeOf(received)).toBe(Error.prototype);
    expect(Object.keys(received)).toEqual(["__proto__"]);
  });
});

describe("encodeThrown", () => {
  it.each([[null], [undefined], ["text"], [0], [{ code: 5n }]])("keeps %o as it is", (thrown) => {
    expect(sanitized(thrown)).toStrictEqual(thrown);
  });

  it("puts a note in place of each part that cannot be sent, and keeps the rest", () => {
    const error = Object.assign(new TypeError("failed"), { code: "E_X", body: new Blob([]) });
    const kept = [new Date(1), Buffer.of(1), /a/, 5n, null];
    error.cause = error;
    error.request = { retry() {}, kept, id: { toJSON: () => 7 }, pending: Promise.resolve() };
    error.tags = new Map([["set", new Set([Symbol("tag")])]]);
    Object.defineProperty(error, "broken", { get: fail, enumerable: true });

    const received = sanitized(error);
    expect(received).toBeInstanceOf(TypeError);
    expect(received).toMatchObject({ message: "failed", stack: error.stack, cause: "[circular]" });
    expect({ ...received }).toEqual({
      code: "E_X",
      body: "[a stream]",
      request: { retry: "[a function]", kept, id: 7, pending: "[an instance of Promise]" },
      tags: new Map([["set", new Set(["Symbol(tag)"])]]),
      broken: "[unreadable]",
    });
  });

  it("survives a value that throws at every touch", () => {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    expect(sanitized(proxy)).toBe("[unreadable]");
    expect(sanitized({ toJSON: fail })).toBe("[unreadable]");
  });

  it("keeps the top of an endless chain of causes", () => {
    let error = new Error("first");
    for (let i = 0; i < 1000; i++) error = new Error(`wrapped ${i}`, { cause: error });
    expect(sanitized(error).cause.cause.message).toBe("wrapped 997");
  });

  it("cuts what is huge down to the limit, and keeps the small fields after it", () => {
    const error = Object.assign(new Error("€".repeat(1e6)), {
      body: Buffer.alloc(1e6),
      tree: Array.from({ length: 100 }).reduce((half) => [half, half], 0),
      rows: new Array(1e6).fill("row"),
      status: 500,
    });
    expect(encodeThrown(error, 50_000).length).toBeLessThanOrEqual(50_000);
    const received = sanitized(error, 50_000);
    expect(received.message).toMatch(/^€{100,}…$/);
    expect(received.rows.at(-1)).toBe("[more]");
    expect(received).toMatchObject({ body: "[too large]", status: 500 });
  });
});
