import fc from "fast-check";
import { expect, it } from "vitest";
import { JOB_STATES } from "../../../dist/model/job-states.js";
import { JobIndex } from "../../../dist/jobs/view/job-index.js";
import { StateCode } from "../../../dist/jobs/job/state-code.js";

const query = fc.record({
  state: fc.constantFrom(undefined, ...JOB_STATES),
  order: fc.constantFrom("oldest", "newest"),
  limit: fc.integer({ min: 1, max: 700 }),
});

// Large enough for the gaps that deleted jobs leave to be closed.
const change = fc.record({
  added: fc.oneof(fc.nat(20), fc.nat(1500)),
  every: fc.integer({ min: 1, max: 7 }),
  isInverted: fc.boolean(),
  state: fc.oneof(fc.nat(StateCode.Failed), fc.constant(StateCode.Removed)),
});

it("gives the page that a plain list would, whatever changes between pages", () => {
  const property = fc.property(query, fc.array(change, { maxLength: 12 }), (query, changes) => {
    const index = new JobIndex();
    const direction = query.order === "oldest" ? 1 : -1;
    let [jobs, serial, after] = [[], 0, undefined];
    for (const { added, every, isInverted, state } of changes) {
      for (let i = 0; i < added; i++) {
        jobs.push({
          serial: (serial += 1 + (i % 2)),
          givenId: `${serial}`,
          state: StateCode.Pending,
        });
        index.add(jobs.at(-1));
      }
      for (const job of jobs.filter((_, i) => (i % every === 0) !== isInverted)) {
        index.update(Object.assign(job, { state }).viewIndex, state);
        if (index.get(job.givenId) !== (state === StateCode.Removed ? undefined : job))
          return false;
      }
      jobs = jobs.filter((job) => job.state !== StateCode.Removed);
      const expected = (direction > 0 ? jobs : jobs.toReversed())
        .filter((job) =>
          query.state ? JOB_STATES[job.state] === query.state : job.state < StateCode.Pending,
        )
        .filter((job) => after === undefined || (job.serial - after) * direction > 0)
        .slice(0, query.limit);
      const serials = (page) => page.map((job) => job.serial).join();
      const page = index.query({ ...query, after }).map((row) => index.jobAt(row));
      expect(serials(page)).toBe(serials(expected));
      expect(index.size).toBe(jobs.length);
      after = expected.at(-1)?.serial;
    }
    return true;
  });
  fc.assert(property, { seed: 1, numRuns: 150 });
});
