import { expect, it } from "vitest";
import { SlotyardError, hasCode, messageOf } from "../../dist/base/errors.js";

it("has a name, a code, and only the details that it was given", () => {
  const error = new SlotyardError("ERR_STORE", "failed", { cause: 0, jobId: "j" });
  expect(error).toMatchObject({ name: "SlotyardError", code: "ERR_STORE", cause: 0, jobId: "j" });
  expect(error.stack).toMatch(/^SlotyardError: failed/);
  const bare = new SlotyardError("ERR_FULL", "full");
  expect([Object.keys(bare), "cause" in bare]).toEqual([["code"], false]);
});

it("tells its own codes from look-alikes", () => {
  const error = new SlotyardError("ERR_FULL", "full");
  expect([hasCode(error, "ERR_FULL"), hasCode(error, "ERR_EOF")]).toEqual([true, false]);
  expect([hasCode({ code: "ERR_FULL" }, "ERR_FULL"), hasCode(null, "ERR_FULL")]).toEqual([
    false,
    false,
  ]);
});

it("finds a message for anything that can be thrown", () => {
  const thrown = [new Error("text"), null, Symbol("s"), Object.create(null)];
  const messages = ["text", "null", "Symbol(s)", "a value that cannot be shown"];
  expect(thrown.map(messageOf)).toEqual(messages);
});
