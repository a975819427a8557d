import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";
import { describe, it } from "vitest";

/** The full path of a program on PATH, if it is there. */
export function findProgram(name) {
  for (const folder of process.env.PATH.split(delimiter)) {
    try {
      accessSync(join(folder, name), constants.X_OK);
      return join(folder, name);
    } catch {
      // Not in this folder.
    }
  }
  return undefined;
}

/**
 * `describe`, for tests that need system programs named as their Debian packages are. Where one is
 * missing the tests are skipped with a loud notice; in CI they fail.
 */
export function describeWith(programs, title, define) {
  const missing = programs.filter((name) => !findProgram(name)).join(" ");
  if (!missing) return describe(title, define);
  const notice = `"${title}" needs ${missing}. To get it: apt-get install ${missing}`;
  return skipLoudly(title, notice, define);
}

/** Skips tests that cannot run here and prints `notice`, which says why. In CI they fail with it. */
export function skipLoudly(title, notice, define) {
  if (process.env.CI) {
    return it(title, () => {
      throw new Error(notice);
    });
  }
  process.stderr.write(`\n!!! SKIPPED: ${notice}\n\n`);
  return describe.skip(title, define);
}
