import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { readLines } from "../../../dist/cli/input/lines.js";
import { decodeText } from "../../../dist/cli/input/text.js";

async function read(bytes, chunkSize = Infinity) {
  const chunks = [];
  for (let at = 0; at < bytes.length; at += chunkSize) {
    chunks.push(bytes.subarray(at, at + chunkSize));
  }
  const all = [];
  for await (const lines of readLines(decodeText("jobs.jsonl", () => chunks))) all.push(...lines);
  return all;
}

const ENCODERS = [
  (text) => Buffer.from(text),
  (text) => Buffer.from(text, "utf16le"),
  (text) => Buffer.from(text, "utf16le").swap16(),
];

describe("the lines of an input", () => {
  it("are the same in any encoding, with any line ends, however the bytes are cut", async () => {
    const json = fc.string({ unit: "binary" }).map((text) => JSON.stringify(text));
    const property = fc.asyncProperty(
      fc.array(fc.oneof(json, fc.constantFrom("7", "", " \t"))),
      fc.constantFrom(...ENCODERS),
      fc.constantFrom("", "\ufeff"),
      fc.constantFrom("\n", "\r\n", "\r"),
      fc.integer({ min: 1, max: 40 }),
      async (texts, encode, mark, end, chunkSize) => {
        const lines = texts.map((text, index) => ({ number: index + 1, text }));
        const bytes = encode(mark + texts.join(end));
        expect(await read(bytes, chunkSize)).toEqual(lines.filter(({ text }) => text.trim()));
      },
    );
    await fc.assert(property, { seed: 7, numRuns: 500 });
  });

  it("leave out the byte-order marks of concatenated files, and a final Ctrl-Z", async () => {
    const lines = await read(Buffer.from("\ufeff1\r\n\ufeff2\r\n\x1a"));
    expect(lines.map(({ text }) => text)).toEqual(["1", "2"]);
  });

  it.each([
    ["Latin-1", Buffer.from('1\n\n"café"\n', "latin1"), /line 3: it is not valid UTF-8/],
    ["a cut UTF-8 character", Buffer.from('1\n"€').subarray(0, -1), /line 2: it is not valid/],
    ["half a surrogate pair", Buffer.from('1\n"\ud83d"', "utf16le"), /line 2: .* UTF-16/],
    ["an odd byte of UTF-16", Buffer.from("1\n23", "utf16le").subarray(0, -1), /line 2: .* UTF-16/],
    ["UTF-32", Buffer.from("fffe000031000000", "hex"), /jobs.jsonl is in UTF-32/],
    ["a workbook", Buffer.from("504b0304", "hex"), /save it as CSV/],
    ["gzip", Buffer.from("1f8b0800", "hex"), /jobs.jsonl is gzipped/],
  ])("are refused for %s", async (_, bytes, message) => {
    await expect(read(bytes)).rejects.toThrow(message);
  });

  it("are refused if a line exceeds the maximum length", async () => {
    function* endless() {
      for (const chunk = Buffer.alloc(1024 * 1024, "1"); ;) yield chunk;
    }
    const drain = async () => {
      for await (const lines of readLines(decodeText("input", endless))) expect(lines).toEqual([]);
    };
    await expect(drain()).rejects.toThrow("input, line 1: it is longer than 128 MiB");
  });
});
