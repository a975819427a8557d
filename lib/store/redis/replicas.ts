import { storeError } from "../failure.js";
import type { Line } from "./router.js";
import type { Settings } from "./settings.js";

/** Rejects unless enough replicas get, in time, all that was written on this line's connection. */
export async function confirmReplicas(line: Line, { replicas, timeout }: Settings): Promise<void> {
  if (replicas === 0) return;
  const patience = Math.ceil(timeout / 2);
  const reached = (await line.session.call("WAIT", [replicas, patience])) as number;
  if (reached >= replicas) return;
  throw storeError(`only ${reached} of ${replicas} Redis replicas had a write in ${patience} ms`);
}
