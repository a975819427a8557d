import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { build } from "esbuild";
import { describe, expect, it } from "vitest";
import webpack from "webpack";
import { temporaryFolder } from "../support/resources.js";
import { run, useProject } from "./project.js";

const project = useProject();
const entry = join(project, "bundled.mjs");

const BUNDLERS = {
  async esbuild(folder, filename, external) {
    const format = filename.endsWith(".mjs") ? "esm" : "cjs";
    const options = { bundle: true, platform: "node", format, external, logLevel: "silent" };
    const { warnings } = await build({
      entryPoints: [entry],
      outfile: join(folder, filename),
      ...options,
    });
    expect(warnings).toEqual([]);
  },

  async webpack(path, filename, externals) {
    const module = filename.endsWith(".mjs");
    const stats = await promisify(webpack)({
      entry,
      context: project,
      mode: "production",
      optimization: { minimize: false },
      target: "node20",
      externals: externals.map((name) => new RegExp(`^${name}(/|$)`)),
      externalsType: module ? "node-commonjs" : "commonjs",
      experiments: { outputModule: module },
      output: { path, filename, module },
    });
    const { errors, warnings } = stats.toJson({ all: false, errors: true, warnings: true });
    expect(errors).toEqual([]);
    const optional = /Can't resolve '(ioredis|pg|bufferutil|utf-8-validate)'/;
    expect(warnings.filter(({ message }) => !optional.test(message))).toEqual([]);
  },
};

describe.each(Object.keys(BUNDLERS))("an application that %s has bundled", (bundler) => {
  async function bundleAndRun(filename, external) {
    const cwd = temporaryFolder();
    await BUNDLERS[bundler](cwd, filename, external);
    if (external.length > 0) symlinkSync(join(project, "node_modules"), join(cwd, "node_modules"));
    const { stdout, stderr } = await run(process.execPath, [filename], { cwd });
    expect(stderr).toBe("");
    return JSON.parse(stdout);
  }
  const common = { blocked: "kept", statuses: [200, 200, 200], isOneCopy: true };

  it.each(["app.cjs", "app.mjs"])(
    "runs as %s alone, and says what must be external",
    async (file) => {
      expect(await bundleAndRun(file, [])).toEqual({
        ...common,
        backend: "portable",
        folder: expect.stringMatching(/mark "classic-level".* as external/),
        processes: expect.stringContaining('mark "slotyard" as external'),
      });
    },
  );

  it("has a folder store if classic-level is external", async () => {
    expect(await bundleAndRun("app.cjs", ["classic-level"])).toMatchObject({ folder: "works" });
  });

  it("has everything if slotyard is external", async () => {
    const all = { ...common, backend: "native", folder: "works", processes: "works" };
    expect(await bundleAndRun("app.cjs", ["slotyard"])).toEqual(all);
  });
});
