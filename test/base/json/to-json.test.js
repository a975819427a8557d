import { Readable } from "node:stream";
import { expect, it } from "vitest";
import { toJson } from "../../../dist/base/json/to-json.js";

it.each([
  ["undefined", [undefined, { gone: undefined }], [null, {}]],
  ["numbers that are not finite", [NaN, -Infinity], ["NaN", "-Infinity"]],
  ["a BigInt", 2n ** 64n, { $bigint: "18446744073709551616" }],
  ["bytes", Buffer.from("..hi").subarray(2), { $bytes: "aGk=" }],
  ["an ArrayBuffer", Uint8Array.of(104, 105).buffer, { $bytes: "aGk=" }],
  ["a typed array", Float32Array.of(0.5, NaN), [0.5, "NaN"]],
  ["dates", [new Date(0), new Date(NaN)], ["1970-01-01T00:00:00.000Z", null]],
  ["a URL and a RegExp", [new URL("http://a.test/"), /a/g], ["http://a.test/", "/a/g"]],
  ["a Map", new Map([[1n, new Set(["a"])]]), { $map: [[{ $bigint: "1" }, { $set: ["a"] }]] }],
])("shows %s", (_name, value, shown) => {
  expect(toJson(value)).toStrictEqual(shown);
});

it("shows an error with its code, stack, cause and own fields", () => {
  const error = Object.assign(new TypeError("no", { cause: 1n }), { code: "E_NO", status: 7 });
  expect(toJson(error)).toStrictEqual({
    name: "TypeError",
    message: "no",
    code: "E_NO",
    stack: error.stack,
    cause: { $bigint: "1" },
    status: 7,
  });
});

it("keeps a __proto__ key as a key", () => {
  const text = '{"__proto__":{"a":1}}';
  expect(JSON.stringify(toJson(JSON.parse(text)))).toBe(text);
});

it("names a stream, and closes it", () => {
  const stream = Object.assign(Readable.from(["a"]), { name: "a.txt" });
  expect(toJson({ stream })).toStrictEqual({ stream: { $stream: { name: "a.txt" } } });
  expect(stream.destroyed).toBe(true);
});
