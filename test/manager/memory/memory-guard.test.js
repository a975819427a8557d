// The guard's rules, on a gauge that the test sets. limits.test.js fills real processes.
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { MemoryGuard } from "../../../dist/manager/memory/memory-guard.js";

const MIB = 1024 * 1024;

/** A guard for a heap of 100 MiB in a process of 1,000 MiB. A collection takes 100 ms. */
function createGuard() {
  const world = { live: 10, garbage: 0, buffers: 0, jobs: 0, now: 0 };
  const calls = { readings: 0, collections: 0, warnings: [] };
  const clock = vi.spyOn(performance, "now").mockImplementation(() => world.now);
  onTestFinished(() => clock.mockRestore());
  const guard = new MemoryGuard({
    heapLimit: 100 * MIB,
    processLimit: 1000 * MIB,
    gauge: {
      read() {
        calls.readings++;
        const heap = (world.live + world.garbage) * MIB;
        return { heap, process: heap + world.buffers * MIB };
      },
      collectYoung() {},
      collectAll() {
        calls.collections++;
        world.garbage = 0;
        world.now += 100;
      },
    },
    countUnfinishedJobs: () => world.jobs,
    warn: (message) => calls.warnings.push(message),
  });
  const accepts = (jobs = 1, bytes = MIB) => {
    try {
      guard.admit(jobs, bytes);
      return true;
    } catch (error) {
      expect(error.code).toBe("ERR_FULL");
      return false;
    }
  };
  return { guard, world, calls, accepts };
}

describe("the memory guard", () => {
  it("seldom reads the memory, and collects nothing while there is room", () => {
    const { calls, accepts } = createGuard();
    for (let job = 0; job < 100_000; job++) accepts(1, 100);
    expect(calls.readings).toBeLessThan(100);
    expect(calls).toMatchObject({ collections: 0, warnings: [] });
  });

  it("refuses nothing because of garbage", () => {
    const { world, calls, accepts } = createGuard();
    world.garbage = 85;
    expect(accepts()).toBe(true);
    expect(calls).toMatchObject({ collections: 1, warnings: [] });
  });

  it("does not collect at each reading when the live data is just under the limit", () => {
    const { world, calls, accepts } = createGuard();
    world.live = 64;
    for (let reading = 0; reading < 100; reading++) {
      world.garbage += 0.1;
      expect(accepts()).toBe(true);
    }
    expect(calls.collections).toBeLessThan(5);
  });

  it("keeps room for the jobs in the heap to end", () => {
    const { guard, world, accepts } = createGuard();
    Object.assign(world, { live: 40, jobs: 200_000 });
    guard.admit(1, 0);
    for (let job = 0; job < 200_000 && accepts(1, 0); job++);
    expect(guard.isRefusing).toBe(true);
  });

  it("names the limit that is near", () => {
    const { guard, world } = createGuard();
    world.buffers = 800;
    expect(() => guard.admit(1, 0)).toThrow(/memory limit of 1000 MiB.*maxMemoryBytes/);
  });

  it("spaces its collections while it refuses, and resumes only well below the limit", () => {
    const { world, calls, accepts } = createGuard();
    world.live = 66;
    for (let call = 0; call < 1000; call++) expect(accepts()).toBe(false);
    expect(calls.collections).toBe(1);
    Object.assign(world, { live: 62, garbage: 10, now: world.now + 1000 });
    expect(accepts()).toBe(false);
    Object.assign(world, { live: 50, garbage: 20, now: world.now + 1000 });
    expect(accepts()).toBe(true);
    expect(calls.warnings).toEqual([
      expect.stringMatching(/heap limit of 100 MiB.*--max-old-space-size/),
      expect.stringContaining("accepts new work again"),
    ]);
  });

  it("accepts the first call after a drain, however recent its last collection is", () => {
    const { world, accepts } = createGuard();
    Object.assign(world, { live: 66, jobs: 1000 });
    expect(accepts()).toBe(false);
    Object.assign(world, { live: 10, garbage: 60, jobs: 0 });
    expect(accepts()).toBe(true);
  });

  it("accepts a small add straight after one that was too large", () => {
    const { world, accepts } = createGuard();
    world.live = 60;
    expect(accepts(50_000, 0)).toBe(false);
    Object.assign(world, { live: 40, garbage: 20 });
    expect(accepts()).toBe(true);
  });

  it("collects the garbage of a drain before it takes the process past its limit", () => {
    const { guard, world, accepts } = createGuard();
    world.buffers = 800;
    expect(accepts()).toBe(false);
    world.garbage = 60;
    for (let job = 0; job < 5000; job++) guard.recordOutcome(0);
    expect(world.garbage).toBe(0);
  });

  it("refuses the requests that help a drain only once memory is critical", () => {
    const { guard, world, accepts } = createGuard();
    world.live = 66;
    expect(accepts()).toBe(false);
    guard.admitUnlessCritical(4 * MIB);
    world.live = 73;
    expect(() => guard.admitUnlessCritical(4 * MIB)).toThrow("refuses new work");
  });
});
