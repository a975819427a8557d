import { deepStrictEqual } from "node:assert";
import { addExtension, pack, Packr, unpack } from "msgpackr";
import { describe, expect, it } from "vitest";
import {
  decodePayload,
  decodePlainPayload,
  encodePayload,
} from "../../../dist/protocol/payload/index.js";
import { bundle, launchBrowser } from "../../support/browser.js";
import { describeWith } from "../../support/programs.js";

const fromHex = (hex) => Buffer.from(hex.replaceAll(" ", ""), "hex");
const withCodec = (bytes) => Buffer.concat([Buffer.of(1), bytes]);
const protocolError = expect.objectContaining({ name: "SlotyardError", code: "ERR_PROTOCOL" });

describe("the stored form", () => {
  it.each([
    ["81 a1 61 92 01 c0", { a: [1, null] }],
    ["cb 41f0000000000000", 2 ** 32],
    ["c4 01 07", Buffer.of(7)],
    ["d7 ff 003d0900 00000001", new Date(1001)],
    ["d4 00 00", undefined],
    ["c7 03 01 01 0100", -256n],
    ["c9 00000003 02 81 01 02", new Map([[1, 2]])],
    ["c9 00000002 03 91 01", new Set([1])],
    ["c7 03 06 04 0201", Int16Array.of(0x102)],
    ["c9 00000005 07 92 a161 a167", /a/g],
    ["c9 00000005 08 91 a3 613a62", new URL("a:b")],
    ["d4 09 00", new Date(NaN)],
    ["d5 0a 00d8", "\ud800"],
  ])("%s is %o", (hex, value) => {
    expect(Buffer.from(encodePayload(value).bytes)).toEqual(fromHex(`01 ${hex}`));
    expect(decodePayload(fromHex(`01 ${hex}`))).toEqual(value);
  });

  it.each([
    ["ca 3fc00000", 1.5],
    ["cf 0000018bcfe56800", 1.7e12],
    ["d3 ffffffffffffffff", -1],
    ["cf ffffffffffffffff", 2n ** 64n - 1n],
    ["d3 8000000000000001", 1n - 2n ** 63n],
    ["d6 ff 00000002", new Date(2000)],
    ["df 00000001 05 db 00000001 61", { 5: "a" }],
    ["c7 16 04 92 a9 547970654572726f72 81 a7 6d657373616765 a1 78", new TypeError("x")],
    ["d5 05 91 03", "stream 3"],
  ])("%s, which another program may write, is read as %o", (hex, value) => {
    expect(decodePayload(fromHex(`01 ${hex}`), (index) => `stream ${index}`)).toEqual(value);
  });
});

describe("msgpackr", () => {
  const ordinary = {
    text: ["é🙂", "long ".repeat(100)],
    numbers: [0, -1, 300, -70_000, 1.5, Date.UTC(2030, 0)],
    nested: { yes: true, nothing: null, missing: undefined },
    when: new Date(1.7e12 + 1),
    bytes: Buffer.from("abc"),
  };

  it("with default options reads an ordinary payload, and writes one", () => {
    deepStrictEqual(unpack(Buffer.from(encodePayload(ordinary).bytes.subarray(1))), ordinary);
    deepStrictEqual(decodePayload(withCodec(pack(ordinary))), ordinary);
  });

  it("keeps an application's extensions to itself", () => {
    class Own {
      field = 1;
    }
    addExtension({ Class: Own, type: 3, pack: () => Buffer.of(0), unpack: () => "revived" });
    const value = [new Own(), new Set([1])];
    deepStrictEqual(decodePayload(encodePayload(value).bytes), [{ field: 1 }, new Set([1])]);
    expect(unpack(pack(new Own()))).toBe("revived");
  });

  it.each([{ useRecords: true }, { structuredClone: true }, { bundleStrings: true }])(
    "is refused when it writes with %o",
    (options) => {
      const shared = { text: "long enough to be bundled" };
      const bytes = new Packr({ useRecords: false, ...options }).pack([shared, shared]);
      expect(() => decodePayload(withCodec(bytes))).toThrow(protocolError);
    },
  );
});

describe("a malformed payload", () => {
  it.each([
    ["no bytes", ""],
    ["no value", "01"],
    ["an unknown codec", "02 c0"],
    ["trailing bytes", "01 c0 c0"],
    ["the unused format", "01 c1"],
    ["an unknown extension", "01 d4 0b 00"],
    ...["db", "c6", "dd", "df", "c9"].map((f) => [
      `an absurd length in ${f}`,
      `01 ${f} ffffffff 00`,
    ]),
    ["bad UTF-8", "01 a2 c328"],
    ["bad UTF-8 in a key", "01 81 a1 ff 00"],
    ["a key that is an array", "01 81 90 00"],
    ["an extension longer than its value", "01 92 d5 03 90 00"],
    ["an extension shorter than its value", "01 d4 03 91 00"],
    ["a marker that is not zero", "01 d4 00 01"],
    ["a BigInt with no digits", "01 d4 01 00"],
    ["a timestamp of an odd size", "01 c7 05 ff 0000000000"],
    ["a timestamp past the last Date", "01 c7 0c ff 00000000 7fffffff 00000000"],
    ["half an element of a typed array", "01 d5 06 04 00"],
    ["an unknown typed array", "01 d4 06 7f"],
    ["half a UTF-16 unit", "01 d4 0a 00"],
    ["a bad pattern", "01 d6 07 92 a128 a0"],
    ["a bad URL", "01 d5 08 91 a0"],
    ["a negative stream index", "01 d5 05 91 ff"],
    ["501 levels", `01 ${"91".repeat(501)} 00`],
    ["endless arrays", `01 ${"dc ffff".repeat(1e5)}`],
    ["endless keys", `01 ${"81".repeat(1e5)}`],
    ["endless errors", `01 ${"d4 04 92".repeat(1e5)}`],
  ])("is ERR_PROTOCOL: %s", (_, hex) => {
    expect(() => decodePayload(fromHex(hex), () => "stream")).toThrow(protocolError);
  });

  it("is refused for its depth before the stack runs out", () => {
    for (const level of ["91", "81", "d4 04 92", "d4 03 91", "d4 02 81"]) {
      expect(() => decodePayload(fromHex(`01 ${level.repeat(1e5)}`))).toThrow("500 deep");
    }
  });

  it("includes one with a stream, where none is expected", () => {
    expect(() => decodePayload(encodePayload(new Blob([])).bytes)).toThrow(protocolError);
  });

  it("cannot take kilobytes of memory with each numeric key", () => {
    const count = 10_000;
    const { bytes } = encodePayload(new Array(count).fill({ 1000: 0 }));
    globalThis.gc();
    const before = process.memoryUsage().heapUsed;
    const value = decodePayload(bytes);
    globalThis.gc();
    expect((process.memoryUsage().heapUsed - before) / count).toBeLessThan(500);
    expect(value.at(-1)).toStrictEqual({ 1000: 0 });
  });
});

describe("a plain payload", () => {
  it("holds JSON's values, bytes and undefined", () => {
    const value = { list: [1.5, "a", null, true], bytes: Buffer.of(1), missing: undefined };
    deepStrictEqual(decodePlainPayload(encodePayload(value).bytes), value);
  });

  it.each([new Set(), new Map(), 1n, new Error(), /a/])("cannot hold %o", (value) => {
    expect(() => decodePlainPayload(encodePayload({ value }).bytes)).toThrow(protocolError);
  });
});

describeWith(["chromium"], "a payload in a browser", () => {
  it("is read and written with no Buffer and no evaluation", async () => {
    const script = await bundle('export * from "./dist/protocol/payload/index.js";', {
      globalName: "payload",
    });
    expect(script).not.toMatch(/\beval\b|\bFunction\(/);
    const error = new RangeError("no", { cause: 5n });
    const value = [Buffer.of(1), "🙂é".repeat(100), "\ud800", new Map([[1, new Date(2)]]), error];

    const browser = await launchBrowser();
    try {
      const page = await browser.newPage();
      await page.addScriptTag({ content: script });
      const answer = await page.evaluate(
        (sent) => {
          const { decodePayload, encodePayload } = globalThis.payload;
          const value = decodePayload(Uint8Array.from(sent));
          const { bytes } = encodePayload([value, value[0].constructor.name, new File([], "a")]);
          return [...bytes];
        },
        [...encodePayload(value).bytes],
      );
      const received = decodePayload(Buffer.from(answer), (_, { name }) => name);
      deepStrictEqual(received, [value, "Uint8Array", "a"]);
    } finally {
      await browser.close();
    }
  });
});
