import { expect, it } from "vitest";
import { ALL_PARTITIONS, hashName, partitionOf } from "../../dist/model/partitions.js";

it("hashes a name as 32-bit FNV-1a does, since stores and other languages depend on it", () => {
  expect(["", "a", "foobar"].map(hashName)).toEqual([0x811c9dc5, 0xe40c292c, 0xbf9cf968]);
});

it("hashes the bytes of UTF-8", () => {
  const step = (hash, byte) => ((hash ^ BigInt(byte)) * 0x01000193n) % 2n ** 32n;
  expect(hashName("é")).toBe(Number([0xc3, 0xa9].reduce(step, 0x811c9dc5n)));
});

it("spreads similar names over every partition", () => {
  const used = new Set(Array.from({ length: 1000 }, (_, i) => partitionOf(`queue-${i}`)));
  expect([...used].sort((a, b) => a - b)).toEqual(ALL_PARTITIONS);
});
