#!/usr/bin/env node
import { runProgram } from "./program.js";
import { flush } from "./terminal/output.js";

const exitCode = await runProgram(process.argv.slice(2));
await flush();
// The process exits explicitly, because a handler's module may have left a connection pool or a
// timer open, which would keep a stopped worker alive.
process.exit(exitCode);
