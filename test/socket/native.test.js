// The addon trusts nothing that JavaScript passes it.
import { constants } from "node:os";
import { expect, it } from "vitest";
import { native } from "../../dist/socket/poller.js";

const { EALREADY, EBADF, EINVAL } = constants.errno;

it("answers missing or mistyped arguments with EINVAL", () => {
  expect(Object.keys(native()).length).toBeGreaterThan(1);
  for (const [name, call] of Object.entries(native())) {
    if (name === "open") continue;
    for (const args of [[], ["1", "2", "3"], [null, {}, []]]) {
      expect(call(...args), name).toBe(-EINVAL);
    }
  }
});

it("refuses arrays of the wrong kind or size", () => {
  const bytes = Buffer.alloc(1);
  expect(native().read(-1, new Int32Array(1))).toBe(-EINVAL);
  expect(native().send(-1, bytes, new Int32Array(65))).toBe(-EINVAL);
  expect(native().send(-1, bytes, new Int32Array(64))).toBe(-EBADF);
  expect(native().receive(-1, bytes, new Int32Array(64))).toBe(-EINVAL);
  expect(native().receive(-1, bytes, new Int32Array(65))).toBe(-EBADF);
  expect(native().pair(new Int32Array(1))).toBe(-EINVAL);
});

it("opens one poller for a thread", () => {
  expect(native().open(() => {})).toBe(-EALREADY);
});
