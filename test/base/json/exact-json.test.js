import fc from "fast-check";
import { expect, it } from "vitest";
import { parseExactJson } from "../../../dist/base/json/exact-json.js";

it.each([
  "9007199254740991",
  "-9007199254740992",
  "100000000000000000000",
  "6.02214076e23",
  "1.7976931348623157E+308",
  "0.1234567890123456789012",
  "0e999",
  '"12345678901234567890"',
  String.raw`{"a\"12345678901234567890":["\\",1e3]}`,
])("keeps %s", (text) => {
  expect(parseExactJson(text)).toEqual(JSON.parse(text));
});

it.each([
  "9007199254740993",
  "-9007199254740993",
  "9007199254740993.0",
  "9007199254740992.5",
  "9.007199254740993e15",
  "9223372036854775808",
  "1234567890123456800",
  "1e400",
  "1e-400",
])("refuses %s by name, wherever it stands", (number) => {
  const error = new RangeError(`the number ${number} cannot be kept exactly; write it as a string`);
  expect(() => parseExactJson(number)).toThrow(error);
  expect(() => parseExactJson(String.raw`{"a\\":["\"",${number}]}`)).toThrow(error);
});

it("keeps every finite number in exponent form", () => {
  const finite = fc.double({ noNaN: true, noDefaultInfinity: true }).filter((n) => n !== 0);
  fc.assert(
    fc.property(finite, (n) => parseExactJson(n.toExponential()) === n),
    { seed: 1, numRuns: 2000 },
  );
});

it("throws a SyntaxError for what is not JSON", () => {
  expect(() => parseExactJson('{"id":"12345678901234567890')).toThrow(SyntaxError);
});
