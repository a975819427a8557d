#!/usr/bin/env node
// A drop-in for proletariat's bin/manager.js.

import { parseArgs } from "node:util";
import { messageOf } from "../../../base/errors.js";
import { Manager } from "../manager/manager.js";

const USAGE = `Runs a manager for proletariat's clients and workers.

  --host ADDRESS  default 127.0.0.1; anyone who can reach it can push and take work
  --port NUMBER   default 1917
  --debug         print what happens`;

function fail(error: unknown): void {
  console.error(`The manager could not start: ${messageOf(error)}`);
  process.exitCode = 1;
}

function main(): void {
  const [text, flag] = [{ type: "string" }, { type: "boolean" }] as const;
  const { values } = parseArgs({ options: { host: text, port: text, debug: flag, help: flag } });
  if (values.help) return console.log(USAGE);
  const manager = new Manager({ host: values.host, port: values.port, DEBUG: values.debug });
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => void manager.stop());
  manager.on("error", fail);
  manager.start(() => console.log(`Listening on ${manager.host}:${manager.port}`));
}

try {
  main();
} catch (error) {
  fail(error);
}
