import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.js"],
    // Tests run the built package as Node loads it, since its child processes do the same.
    server: { deps: { external: [/\/dist\//] } },
    pool: "forks",
    execArgv: ["--expose-gc"],
    // These only end a test that hangs; no test depends on how long it takes.
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
});
