import { deepStrictEqual } from "node:assert";
import { Readable } from "node:stream";
import { runInNewContext } from "node:vm";
import { describe, expect, it, vi } from "vitest";
import { decodePayload, encodePayload } from "../../../dist/protocol/payload/index.js";

const roundTrip = (value) => decodePayload(encodePayload(value).bytes);
const around = (...edges) => edges.flatMap((edge) => [edge - 1, edge, edge + 1]);
const nested = (depth, wrap) => Array.from({ length: depth }).reduce(wrap, 0);
const SIZES = [0, ...around(12, 16, 32, 86, 256, 65_536)];

describe("a payload", () => {
  it.each(
    Object.entries({
      constants: [undefined, null, true, false],
      "special numbers": [NaN, -0, Infinity, -Infinity, 0.1, Number.MIN_VALUE, 1e300],
      integers: around(
        0,
        2 ** 5,
        2 ** 7,
        2 ** 8,
        2 ** 15,
        2 ** 16,
        2 ** 31,
        2 ** 32,
        2 ** 53,
      ).flatMap((n) => [n, -n]),
      BigInts: [0n, 1n, -1n, 255n, 256n, 2n ** 63n, -(2n ** 64n), 7n ** 50_000n],
      dates: [0, -1, 1.7e12 + 123, ...around(2 ** 32 * 1e3, 2 ** 34 * 1e3), 8.64e15, -8.64e15].map(
        (time) => new Date(time),
      ),
      "strings of every size": SIZES.flatMap((n) => ["a", "é", "€", "👩‍🚀"].map((c) => c.repeat(n))),
      "odd strings": ["\0", "\ufeffa", `\ufeff${"a".repeat(40)}\ufffd`, "\ufffd"],
      "half surrogate pairs": ["\ud83d", `${"a".repeat(9000)}\udc00`, { "\ud800": 1 }],
      buffers: SIZES.map((n) => Buffer.alloc(n, n)),
      arrays: SIZES.map((n) => Array.from({ length: n }, (_, i) => i)),
      objects: SIZES.map((n) =>
        Object.fromEntries(Array.from({ length: n }, (_, i) => [`k${i}`, i])),
      ),
      "odd keys": [{ "": 1, 7: 2, 1073741824: 3, é: 4, constructor: 5, toJSON: 6, a: undefined }],
      "maps and sets": [new Map(), new Set(), new Map([[{ a: 1 }, new Set([1n, "1", 1])]])],
      "typed arrays": [
        new ArrayBuffer(3),
        new DataView(Uint8Array.of(1, 2, 3).buffer, 1),
        Float64Array.of(1.5, -0, 3).subarray(1),
        ...[Int8Array, Uint8ClampedArray, Int16Array, Uint32Array].map((Class) => Class.of(1, -2)),
        BigInt64Array.of(-1n),
      ],
      "patterns and URLs": [/a\/[b]+/giu, new URL("https://example.com/a?b=1#c")],
      "500 levels": [nested(500, (inner) => [inner]), nested(500, (inner) => new Set([inner]))],
    }),
  )("carries %s intact", (_, values) => {
    for (const value of values) deepStrictEqual(roundTrip(value), value);
  });

  it("carries an invalid Date", () => {
    expect(roundTrip(new Date(NaN)).getTime()).toBeNaN();
  });

  it("gives a Buffer for a Uint8Array", () => {
    deepStrictEqual(roundTrip(Uint8Array.of(1, 2, 3).subarray(1)), Buffer.of(2, 3));
  });

  it("keeps a __proto__ key as a harmless property", () => {
    const value = roundTrip(JSON.parse('{ "__proto__": { "isAdmin": true } }'));
    expect(Object.entries(value)).toEqual([["__proto__", { isAdmin: true }]]);
    expect(Object.getPrototypeOf(value)).toBe(Object.prototype);
    expect({}.isAdmin).toBeUndefined();
  });

  it("sends what toJSON gives, or else an instance's public fields", () => {
    class Money {
      #cents = 5;
      toJSON() {
        return { cents: BigInt(this.#cents) };
      }
    }
    class Point {
      x = 1;
    }
    const itself = Object.create({ toJSON: () => itself });
    const values = [
      new Money(),
      { toJSON: () => "short" },
      new Point(),
      Object.create(null),
      itself,
    ];
    deepStrictEqual(roundTrip(values), [{ cents: 5n }, "short", { x: 1 }, {}, {}]);
  });

  it("treats objects from another realm like its own", () => {
    const source = "[{}, new Date(5), new Map([[1, [2]]]), Int8Array.of(1), new TypeError('no')]";
    const value = roundTrip(runInNewContext(source));
    expect(value.pop()).toBeInstanceOf(TypeError);
    deepStrictEqual(value, [{}, new Date(5), new Map([[1, [2]]]), Int8Array.of(1)]);
  });

  it("copies an object that appears twice", () => {
    const shared = { a: 1 };
    expect(roundTrip([shared, shared])).toEqual([shared, shared]);
  });
});

describe("a payload's memory", () => {
  it("is left alone by later calls, failed ones too", () => {
    const values = Array.from({ length: 300 }, (_, i) => new Set([String(i).repeat(i * 7)]));
    const encoded = values.map((value, i) => {
      if (i % 50 === 0) expect(() => encodePayload(["partly written", Symbol()])).toThrow();
      return encodePayload(value).bytes;
    });
    expect(encoded.map((bytes) => decodePayload(bytes))).toEqual(values);
  });

  it("is not shared with what is decoded from it", () => {
    const value = [Buffer.from("abc"), Buffer.alloc(9000, 1), Int8Array.of(1), "text".repeat(50)];
    for (const bytes of [encodePayload(value).bytes, Buffer.from(encodePayload(value).bytes)]) {
      const decoded = decodePayload(bytes);
      bytes.fill(0);
      expect(decoded).toEqual(value);
    }
  });

  it("survives a getter that encodes something else, or grows an array", () => {
    const value = [
      {
        get inner() {
          value.push("late");
          return encodePayload("nested").bytes;
        },
      },
    ];
    expect(roundTrip(value).map(({ inner }) => decodePayload(inner))).toEqual(["nested"]);
  });
});

describe("streams in a payload", () => {
  it("are listed once each, and opened once each", () => {
    const streams = [
      Readable.from([]),
      new ReadableStream(),
      new Blob([], { type: "image/png" }),
      new File([], "a.txt", { type: "text/plain" }),
      (async function* () {})(),
      { async *[Symbol.asyncIterator]() {} },
    ];
    const payload = encodePayload({ streams, again: new Map([["key", streams[1]]]) });
    expect(payload.streams.map((source) => streams.indexOf(source))).toEqual([0, 1, 2, 3, 4, 5]);

    const open = vi.fn((index, details) => ({ index, ...details }));
    const value = decodePayload(payload.bytes, open);
    expect(value.streams.slice(1, 4)).toStrictEqual([
      { index: 1 },
      { index: 2, type: "image/png" },
      { index: 3, type: "text/plain", name: "a.txt" },
    ]);
    expect(value.again.get("key")).toBe(value.streams[1]);
    expect(open).toHaveBeenCalledTimes(6);
  });

  it("are one frozen empty list when there are none, even after a failed call", () => {
    expect(() => encodePayload([new Blob([]), Symbol()])).toThrow(TypeError);
    const { streams } = encodePayload(1);
    expect(streams).toEqual([]);
    expect(Object.isFrozen(streams)).toBe(true);
    expect(encodePayload(2).streams).toBe(streams);
  });
});

describe("what cannot be sent", () => {
  const circular = { list: [] };
  circular.list.push(circular);
  class Secret {
    #value = 1;
    get value() {
      return this.#value;
    }
  }

  it.each([
    ["data: it is a function", () => {}],
    ['data.a[1]["b c"]: it is a symbol', { a: [0, { "b c": Symbol() }] }],
    ["data.list[0]: it is a circular reference", circular],
    ['data.get("key"): it is an instance of Promise', new Map([["key", Promise.resolve()]])],
    ["data.keys()[0]: it is an instance of WeakMap", new Map([[new WeakMap(), 1]])],
    ["data[0]: it is an instance of Secret", new Set([new Secret()])],
    ["data.cause: it is a function", new Error("", { cause() {} })],
    ["data: it is an instance of URLSearchParams", new URLSearchParams("a=1")],
    ["data: it is an instance of", [1].values()],
  ])("is a TypeError: %s", (message, value) => {
    expect(() => encodePayload(value)).toThrow(TypeError);
    expect(() => encodePayload(value)).toThrow(`cannot send ${message}`);
  });

  it("is a RangeError with a short message when too deep", () => {
    const endless = () => ({ toJSON: endless });
    for (const value of [nested(501, (a) => ({ a })), nested(1e5, (a) => [a]), endless()]) {
      expect(() => encodePayload(value)).toThrow(RangeError);
      expect(() => encodePayload(value)).toThrow(/^cannot send data.{0,40}: .* more than 500 deep/);
    }
  });

  it("is ERR_TOO_LARGE from one byte over the limit, and found without writing it all", () => {
    const tooLarge = expect.objectContaining({ code: "ERR_TOO_LARGE" });
    expect(encodePayload("a".repeat(97), 100).bytes).toHaveLength(100);
    expect(() => encodePayload("a".repeat(98), 100)).toThrow(tooLarge);
    expect(() =>
      encodePayload(
        nested(100, (half) => [half, half]),
        1e5,
      ),
    ).toThrow(tooLarge);
    expect(() => encodePayload(new Array(2 ** 32 - 1))).toThrow(tooLarge);
  });
});
