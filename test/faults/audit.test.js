// run.js shows that the managers keep their promises. These tests show that it would notice if they did not.
import { expect, it } from "vitest";
import { describeWith } from "../support/programs.js";
import { seed } from "../support/random.js";
import { DEPLOYMENTS } from "./deployments.js";
import { runTrial } from "./trial.js";

const DEFECTS = {
  memory: ["unordered-groups", /began out of its group's order/],
  folder: ["unwritten-outcomes", /is (waiting|delayed|running)/],
  redis: ["lost-jobs", /lost|has no job/],
  postgres: ["lost-jobs", /lost|has no job/],
};

for (const [store, [sabotage, violation]] of Object.entries(DEFECTS)) {
  describeWith(DEPLOYMENTS[store].programs, `the audit of the ${store} store`, () => {
    it(`finds the defect ${sabotage} (SEED=${seed})`, { timeout: 180_000 }, async () => {
      const { violations } = await runTrial({ store, seed, seconds: 2, sabotage });
      expect(violations).toContainEqual(expect.stringMatching(violation));
    });
  });
}
