import { expect, it } from "vitest";
import { runScript } from "./run-script.js";

const withoutAddon = (script) => runScript(script, { SLOTYARD_NO_ADDON: "1" });

it("falls back to the portable backend with one warning", async () => {
  const { stdout, stderr } = await withoutAddon(`
    const [queue] = [new PriorityQueue(), new PriorityQueue()];
    queue.pushAll(["low", "high"], [1, 2]);
    console.log(queue.backend, queue.pop());
  `);
  expect(stdout).toBe("portable high\n");
  expect(stderr.match(/SlotyardWarning: using the portable queue/g)).toHaveLength(1);
});

it("does not warn when the portable backend is asked for", async () => {
  const { stderr } = await withoutAddon(`new PriorityQueue({ backend: "portable" });`);
  expect(stderr).toBe("");
});

it("throws ERR_NO_ADDON when the native backend is asked for", async () => {
  const { stdout } = await withoutAddon(`
    new PriorityQueue();
    try { new PriorityQueue({ backend: "native" }); } catch (error) { console.log(error.code); }
  `);
  expect(stdout).toBe("ERR_NO_ADDON\n");
});
