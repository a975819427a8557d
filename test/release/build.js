// Builds the released version from this repository's history, into a cache. `npm test` runs this
// file before the tests begin, so that the compilers do not compete with them.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** The release that today's code must stay compatible with. */
export const RELEASE_COMMIT = "72526365208cee68ccb429752ec5829d77c89697";

export const REPOSITORY = join(fileURLToPath(import.meta.url), "../../..");

const UNFINISHED = /^unfinished-(\d+)$/;

/**
 * Returns the folder that holds `commit`, installed and built by its own setup script from its own
 * lock file. Returns `undefined` if the commit is neither in the cache nor in the history.
 */
export function buildCommit(commit = RELEASE_COMMIT, repository = REPOSITORY) {
  const cache = join(repository, ".cache/release");
  const finished = join(cache, `${commit}-${process.platform}-${process.arch}`);
  if (existsSync(finished)) return finished;
  const lookup = spawnSync("git", ["cat-file", "-e", `${commit}^{tree}`], { cwd: repository });
  if (lookup.status !== 0) return undefined;

  mkdirSync(cache, { recursive: true });
  removeAbandonedBuilds(cache);
  // The folder gets its final name only once it is whole, so an interrupted build is never used.
  const unfinished = join(cache, `unfinished-${process.pid}`);
  mkdirSync(unfinished);
  try {
    const run = (program, ...args) =>
      execFileSync(program, args, { cwd: unfinished, stdio: ["ignore", 2, 2] });
    process.stderr.write(`release: building ${commit.slice(0, 7)} into ${cache}\n`);
    run("git", "-C", repository, "archive", "--output", join(unfinished, "source.tar"), commit);
    // The files take the present time, which the setup script compares with that of its outputs.
    run("tar", "-xmf", "source.tar");
    run(process.execPath, ".config/setup.js");
    renameSync(unfinished, finished);
  } catch (error) {
    // Another process may have finished the same build first.
    if (!existsSync(finished)) throw error;
  } finally {
    rmSync(unfinished, { recursive: true, force: true });
  }
  return finished;
}

function removeAbandonedBuilds(cache) {
  for (const name of readdirSync(cache)) {
    const pid = Number(UNFINISHED.exec(name)?.[1]);
    if (pid && (pid === process.pid || !isRunning(pid))) {
      rmSync(join(cache, name), { recursive: true, force: true });
    }
  }
}

function isRunning(pid) {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return error.code !== "ESRCH";
  }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) buildCommit();
