import { accessSync, constants, existsSync, readdirSync } from "node:fs";
import { delimiter, join } from "node:path";
import { describe, it } from "vitest";

/** The Debian package of each program whose name differs from its package's. */
const PACKAGES = { initdb: "postgresql" };

/** Debian keeps each version of PostgreSQL in a folder here, and none of them on PATH. */
const DEBIAN_POSTGRES = "/usr/lib/postgresql";
const OTHER_FOLDERS = [
  ...(existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES) : [])
    .sort((a, b) => b - a)
    .map((version) => join(DEBIAN_POSTGRES, version, "bin")),
  "/usr/sbin",
];

/** The full path of a program on PATH or in one of Debian's own folders, if it is there. */
export function findProgram(name) {
  for (const folder of [...process.env.PATH.split(delimiter), ...OTHER_FOLDERS]) {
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
 * `describe`, for tests that need system programs. Where one is missing the tests are skipped with a
 * loud notice; in CI they fail.
 */
export function describeWith(programs, title, define) {
  const missing = programs
    .filter((name) => !findProgram(name))
    .map((name) => PACKAGES[name] ?? name)
    .join(" ");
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
