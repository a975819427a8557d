// The handler for the jobs of ../loads/workflows.js. It runs a job's program, and logs all that it sees.
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";

export async function runSteps(job, record) {
  const { path, program } = job.data;
  const run = randomUUID();
  const log = (line) => record({ run, id: job.id, ...line });
  const check = (name, value, expected) => {
    if (String(value) !== String(expected)) log({ type: "wrong", step: `${path}/${name}`, value });
  };

  async function step(name, ms) {
    const value = await job.step(name, () => {
      log({ type: "ran", step: `${path}/${name}` });
      return sleep(ms, randomUUID());
    });
    log({ type: "got", step: `${path}/${name}`, value });
  }

  // A child's result begins with its path. It has none if it was cancelled along with its parent.
  const pathOf = (result) => result.split(" ")[0];
  const childOf = (name) => (each, index) => ({ path: `${path}/${name}.${index}`, program: each });
  const operations = {
    step: (name, { ms }) => step(name, ms),
    sleep: (name, { ms }) => job.sleep(name, ms),
    both: (name, { ms }) => Promise.all([job.sleep(`${name} sleep`, 20), step(name, ms)]),
    throw: () => job.attempt === 1 && Promise.reject(new Error("the first attempt fails")),
    waitFor: async (name) => check(name, await job.waitFor(name), `${path}/${name}`),
    async child(name, { queue, programs, removeOnComplete }) {
      const [data] = programs.map(childOf(name));
      check(
        name,
        pathOf(await job.child(name, queue, data, { removeOnComplete, retries: 1 })),
        data.path,
      );
    },
    async children(name, { queue, programs, removeOnComplete }) {
      const items = programs.map(childOf(name));
      const results = await job.children(name, queue, items, { removeOnComplete, retries: 1 });
      const paths = results.map(({ value, reason }) => (reason ? reason.code : pathOf(value)));
      if (!paths.includes("ERR_CANCELLED"))
        check(
          name,
          paths,
          items.map((item) => item.path),
        );
    },
  };

  log({ type: "began", path });
  const inputs = (await job.outcomes()).map(({ value = "failed" }) => value);
  log({ type: "inputs", inputs });
  await step("own", 0);
  for (const [index, operation] of program.entries())
    await operations[operation.type](String(index), operation);
  return `${path} ${run}`;
}
