// This file runs in a child before the user's module, so that the child dies with its parent even
// if that module never yields to the event loop. The child's worker threads and forks inherit the
// `--import` option that loads this file, but not `CHILD_ENV_VARIABLE`, so it does nothing in them.
import { checkSyscall, loadSocketAddon } from "../native.js";
import { CHILD_ENV_VARIABLE, IS_CHILD, LIFELINE_FD } from "./child-environment.js";

if (process.env[CHILD_ENV_VARIABLE]) {
  Reflect.deleteProperty(process.env, CHILD_ENV_VARIABLE);
  Object.defineProperty(globalThis, IS_CHILD, { value: true });
  checkSyscall("pthread_create", loadSocketAddon().holdLifeline(LIFELINE_FD));
}
