// Runs in a child before its module, so that even one that never yields ends with its parent.
// Worker threads and forks of the child inherit the option that loads this, but not the mark.
import { checkSyscall, loadSocketAddon } from "../native.js";
import { CHILD_ENV_VARIABLE, IS_CHILD, LIFELINE_FD } from "./child-environment.js";

if (process.env[CHILD_ENV_VARIABLE]) {
  Reflect.deleteProperty(process.env, CHILD_ENV_VARIABLE);
  Object.defineProperty(globalThis, IS_CHILD, { value: true });
  checkSyscall("pthread_create", loadSocketAddon().holdLifeline(LIFELINE_FD));
}
