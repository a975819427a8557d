// Runs in a child before its module, so that even one that never yields ends with its parent.
// Worker threads and forks of the child inherit the option that loads this, but not the mark.
import { checked, loadNative } from "../native.js";
import { CHILD_MARK, IS_CHILD, LIFELINE_FD } from "./child-environment.js";

if (process.env[CHILD_MARK]) {
  Reflect.deleteProperty(process.env, CHILD_MARK);
  Object.defineProperty(globalThis, IS_CHILD, { value: true });
  checked("pthread_create", loadNative().holdLifeline(LIFELINE_FD));
}
