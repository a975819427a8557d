import { execFileSync } from "node:child_process";
import { expect, it } from "vitest";

const ADDON = new URL("../../dist/base/addon.js", import.meta.url);

/** Evaluates `expression` in a new process, where `addon` is the result of loading the addon. */
function inProcess(expression, SLOTYARD_NO_ADDON) {
  const source = `
    import { loadAddon } from ${JSON.stringify(ADDON)};
    const addon = loadAddon();
    console.log(JSON.stringify(${expression}));`;
  const env = { ...process.env, SLOTYARD_NO_ADDON };
  return JSON.parse(execFileSync(process.execPath, ["--input-type=module", "-e", source], { env }));
}

it("loads the addon once", () => {
  const seen = inProcess(`["queue" in addon, "socket" in addon, addon === loadAddon()]`, "");
  expect(seen).toEqual([true, true, true]);
});

it("returns an error that gives the cure when the addon is turned off", () => {
  const [code, message] = inProcess("[addon.code, addon.message]", "1");
  expect([code, message]).toEqual([
    "ERR_NO_ADDON",
    expect.stringContaining("unset SLOTYARD_NO_ADDON"),
  ]);
});
