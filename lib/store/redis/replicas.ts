import { storeError } from "../failure.js";
import type { RedisRoute } from "./router.js";
import type { RedisSettings } from "./settings.js";

/**
 * Waits until enough replicas have all earlier writes of this route's connection, and rejects if
 * that takes more than half of the timeout.
 */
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
