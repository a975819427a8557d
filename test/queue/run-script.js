import { execFile } from "node:child_process";
import { promisify } from "node:util";

/** Runs `script` as a module in a new process, with `PriorityQueue` imported and `gc` exposed. */
export function runScript(script, env = {}) {
  const source = `import { PriorityQueue } from "slotyard/queue";\n${script}`;
  return promisify(execFile)(
    process.execPath,
    ["--expose-gc", "--input-type=module", "-e", source],
    {
      cwd: new URL("../..", import.meta.url),
      env: { ...process.env, ...env },
    },
  );
}
