// The ESLint rule that leaves every change of a job's state to the state machine.
import { fileURLToPath } from "node:url";
import { ESLint, Linter } from "eslint";
import { expect, it } from "vitest";

const project = new ESLint({ cwd: fileURLToPath(new URL("../..", import.meta.url)) });
const REFUSAL = "Only lib/jobs/job/state-machine.ts may change a job's state.";

it.each([
  ["lib/jobs/queue/stored-jobs.ts", "job.state = 1;", [REFUSAL]],
  ["lib/manager/handlers/jobs.ts", "job.runtime.committedState = 1;", [REFUSAL]],
  ["lib/jobs/queue/stored-jobs.ts", "job.priority = job.state;", []],
  ["lib/jobs/job/state-machine.ts", "job.state = 1;", []],
])("checks in %s the statement %s", async (path, source, expected) => {
  const { rules } = await project.calculateConfigForFile(path);
  const config = { rules: { "no-restricted-syntax": rules["no-restricted-syntax"] ?? "off" } };
  expect(new Linter().verify(source, config).map(({ message }) => message)).toEqual(expected);
});
