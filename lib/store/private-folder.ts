// A temporary folder is named after its process, so that a later one can remove what a killed one left.
import { createHash } from "node:crypto";
import { lstat, mkdtemp, readlink, rm } from "node:fs/promises";
import { hostname, tmpdir } from "node:os";
import { join } from "node:path";
import { ignore } from "../base/deferred.js";
import { codeOf } from "./failure.js";
import { namesIn } from "./files.js";

const swept = new Set<string>();

/** Makes a new folder that only this user can read. The first also sweeps away dead ones. */
export async function makePrivateFolder(parent = tmpdir()): Promise<string> {
  const prefix = `slotyard-spool-${await processScope()}-`;
  if (!swept.has(parent)) {
    swept.add(parent);
    await sweep(parent, prefix).catch(ignore);
  }
  return mkdtemp(join(parent, `${prefix}${process.pid}-`));
}

/** Names the place where our process ids have meaning: containers and hosts can share a folder. */
async function processScope(): Promise<string> {
  const namespace = await readlink("/proc/self/ns/pid").catch(() => "");
  return createHash("sha256").update(`${hostname()} ${namespace}`).digest("hex").slice(0, 12);
}

async function sweep(parent: string, prefix: string): Promise<void> {
  const pattern = new RegExp(`^${prefix}(\\d+)-\\w{6}$`);
  for (const name of await namesIn(parent)) {
    const pid = pattern.exec(name)?.[1];
    if (pid !== undefined && isGone(Number(pid))) await removeOwn(join(parent, name)).catch(ignore);
  }
}

function isGone(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return false;
  } catch (error) {
    return codeOf(error) === "ESRCH";
  }
}

/** Anyone can put a name in the temporary folder: links and other users' folders are left alone. */
async function removeOwn(folder: string): Promise<void> {
  const stats = await lstat(folder);
  if (!stats.isDirectory() || stats.uid !== (process.getuid?.() ?? stats.uid)) return;
  await rm(folder, { recursive: true, force: true });
}
