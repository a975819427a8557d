// The two versions that the tests of this folder compare.
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe } from "vitest";
import { skipLoudly } from "../support/programs.js";
import { RELEASE_COMMIT, REPOSITORY, buildCommit } from "./build.js";

async function loadVersion(name, root) {
  const path = (relative) => join(root, relative);
  const load = (relative) => import(pathToFileURL(path(relative)).href);
  return { name, root, path, load, api: root && (await load("dist/index.js")) };
}

/**
 * A built slotyard. `api` holds its main exports, and `path` and `load` take the name of a file
 * relative to its `root`.
 */
export const today = await loadVersion("today", REPOSITORY);
export const release = await loadVersion("the release", buildCommit());

/** `describe`, for tests that need the release. `define` itself must not read the release. */
export function describeWithRelease(title, define) {
  if (release.root) return describe(title, define);
  const notice =
    `"${title}" needs commit ${RELEASE_COMMIT.slice(0, 7)}, which this copy lacks. ` +
    "To get it: git fetch --unshallow, or git clone the repository with its history";
  return skipLoudly(title, notice, define);
}
