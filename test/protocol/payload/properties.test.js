import { deepStrictEqual } from "node:assert";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import {
  decodePayload,
  encodePayload,
  encodeThrown,
} from "../../../dist/protocol/payload/index.js";
import { runs, seed } from "../../support/random.js";

const settings = { numRuns: runs(500), seed };
const check = (...parts) => fc.assert(fc.property(...parts), settings);

const codeUnit = fc.nat(0xffff).map((code) => String.fromCharCode(code));
const text = fc.oneof(
  fc.string({ maxLength: 300, size: "max" }),
  fc.string({ unit: "binary", maxLength: 100, size: "max" }),
  fc.string({ unit: codeUnit }),
  fc.string(),
);
const key = fc.oneof(text, fc.nat().map(String), fc.constantFrom("__proto__", "toJSON"));

const sendableLeaf = fc.oneof(
  fc.constantFrom(undefined, null, true, false, /a+/u, new URL("https://example.com/")),
  fc.double(),
  fc.integer(),
  fc.maxSafeInteger(),
  fc.bigInt(),
  fc.date({ noInvalidDate: true }),
  fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  fc.int32Array(),
  text,
);

function treesOf(leaf) {
  return fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 4, depthSize: "small" },
      leaf,
      fc.array(tie("tree"), { maxLength: 5 }),
      fc.array(fc.tuple(key, tie("tree")), { maxLength: 5 }).map(Object.fromEntries),
      fc.array(fc.tuple(tie("tree"), tie("tree")), { maxLength: 3 }).map((all) => new Map(all)),
      fc.array(tie("tree"), { maxLength: 3 }).map((items) => new Set(items)),
      fc.tuple(text, tie("tree")).map(([message, detail]) => {
        return Object.assign(new TypeError(message), { detail, stack: "short" });
      }),
    ),
  })).tree;
}

const sendable = treesOf(sendableLeaf);
const payload = sendable.map((value) => Buffer.from(encodePayload(value).bytes));

/** The code of the error that decoding gives, if it gives one. */
function outcome(bytes) {
  try {
    decodePayload(bytes, (index) => index);
    return "a value";
  } catch (error) {
    return error.code;
  }
}

describe("payloads", () => {
  it("arrive as they were sent", () => {
    check(sendable, (value) => {
      const { bytes } = encodePayload(value);
      deepStrictEqual(decodePayload(Buffer.from(bytes)), decodePayload(bytes));
      expect(decodePayload(bytes)).toEqual(value);
    });
  });

  it("are refused when cut short or added to", () => {
    check(payload, fc.nat(), fc.uint8Array({ minLength: 1 }), (bytes, cut, extra) => {
      expect(outcome(bytes.subarray(0, cut % bytes.length))).toBe("ERR_PROTOCOL");
      expect(outcome(Buffer.concat([bytes, extra]))).toBe("ERR_PROTOCOL");
    });
  });

  it("give a value or ERR_PROTOCOL when mangled", () => {
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, size: "medium" });
    check(payload, edits, (bytes, changes) => {
      for (const [at, byte] of changes) {
        const mangled = Buffer.from(bytes);
        mangled[at % bytes.length] = byte;
        expect(outcome(mangled)).toMatch(/^(a value|ERR_PROTOCOL)$/);
      }
      expect(Object.keys(Object.prototype)).toEqual([]);
    });
  });

  it("keep a thrown error's message within any limit, whatever its fields hold", () => {
    const unsendable = fc.constantFrom(Symbol(), () => {}, new WeakSet(), new Blob([]));
    const details = treesOf(fc.oneof(sendableLeaf, unsendable));
    check(details, fc.integer({ min: 1000, max: 20_000 }), (detail, maxBytes) => {
      const bytes = encodeThrown(Object.assign(new Error("failed"), { detail }), maxBytes);
      expect(bytes.length).toBeLessThanOrEqual(maxBytes);
      expect(decodePayload(bytes).message).toBe("failed");
    });
  });
});
