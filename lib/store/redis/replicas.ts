import { storeError } from "../failure.js";
import type { RedisRoute } from "./router.js";
import type { RedisSettings } from "./settings.js";

/** Rejects unless enough replicas get, in time, all that was written on this line's connection. */
export async function confirmReplicas(
  route: RedisRoute,
  { replicas, timeout }: RedisSettings,
): Promise<void> {
  if (replicas === 0) return;
  const waitTime = Math.ceil(timeout / 2);
  const reached = (await route.connection.call("WAIT", [replicas, waitTime])) as number;
  if (reached >= replicas) return;
  throw storeError(`only ${reached} of ${replicas} Redis replicas had a write in ${waitTime} ms`);
}
