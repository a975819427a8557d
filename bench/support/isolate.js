// Each contender runs in a process of its own, so that none inherits another's compiled code or heap.
import { fork } from "node:child_process";
import { on, once } from "node:events";
import { fileURLToPath } from "node:url";

const running = new Set();
// A frozen child would not notice that its parent has gone.
process.on("exit", () => running.forEach((child) => child.kill("SIGKILL")));

/** Returns a function that ends `child`. The child also ends when this process does. */
export function stopperOf(child) {
  running.add(child);
  const exited = once(child, "exit").finally(() => running.delete(child));
  return async () => {
    child.kill("SIGKILL");
    await exited;
  };
}

/** Starts `module` with `input`, which it gets from {@link input}. */
export function start(module, input, execArgv = [], execPath = process.execPath) {
  const child = fork(fileURLToPath(module), [JSON.stringify(input)], {
    execPath,
    execArgv: ["--expose-gc", ...execArgv],
  });
  const stop = stopperOf(child);
  const messages = on(child, "message", { close: ["disconnect"] });
  return {
    pid: child.pid,
    /** Resolves with the child's next message. */
    async next() {
      const { done, value } = await messages.next();
      if (done) throw new Error(`${fileURLToPath(module)} ended early: ${JSON.stringify(input)}`);
      return value[0];
    },
    ask(message) {
      child.send(message);
      return this.next();
    },
    stop,
  };
}

/** Runs `module` until it sends its one result with `process.send`. */
export async function isolate(module, input, execArgv) {
  const child = start(module, input, execArgv);
  try {
    return await child.next();
  } finally {
    await child.stop();
  }
}

/**
 * Returns, in a child, the input that its parent passed. The child then exits if its parent does.
 */
export function input() {
  process.on("disconnect", () => process.exit());
  return JSON.parse(process.argv[2]);
}

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}
