import { defineConfig } from "vitest/config";
import { WAIT_TIMEOUT_MS } from "./test/support/wait.js";

export default defineConfig({
  test: {
    include: ["test/**/*.test.js"],
    // Tests run the built package as Node loads it, since its child processes do the same.
    server: { deps: { external: [/\/dist\//] } },
    pool: "forks",
    // Tests mostly wait for other processes, so the core that vitest would keep free is not needed.
    maxWorkers: "100%",
    execArgv: ["--expose-gc"],
    // These only end a test that hangs; no test depends on how long it takes.
    testTimeout: process.env.FUZZ_RUNS ? 0 : 60_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: WAIT_TIMEOUT_MS } },
  },
});
