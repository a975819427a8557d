#!/usr/bin/env node
import { runProgram } from "./program.js";
import { flush } from "./terminal/output.js";

const exitCode = await runProgram(process.argv.slice(2));
await flush();
// A handler's module may hold a pool or a timer open, which must not keep a stopped worker alive.
process.exit(exitCode);
