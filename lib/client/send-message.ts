import { SlotyardError } from "../base/errors.js";
import { ALL_PARTITIONS } from "../model/partitions.js";
import { randomId } from "../base/random.js";
import { encodePayload } from "../protocol/payload/index.js";
import type { Connection } from "./transport/connection.js";
import { request } from "./calls/request.js";
import type { CallRouter } from "./transport/router.js";

/**
 * Asks every process of every manager to deliver a message to its peers, and returns the ids of the
 * recipients.
 */
export async function sendMessage(
  router: CallRouter,
  message: unknown,
  to: string | undefined,
  signal: AbortSignal | undefined,
): Promise<string[]> {
  const { bytes: attachment, streams } = encodePayload(message);
  if (streams.length > 0) throw new TypeError("a message cannot hold a stream; use a job");
  const id = randomId();

  // Each process gets only one request, through the first partition that is routed to it.
  const sent = new Map<Connection | number, Promise<string[]>>();
  const deliver = async (partition: number) => {
    if (!router.routeOf(partition)) await request(router, "locate", { partition }, { signal });
    const owner = router.routeOf(partition) ?? partition;
    if (sent.has(owner)) return [];
    const sending = request(router, "send", { partition, id, to }, { attachment, signal });
    sent.set(owner, sending);
    return sending;
  };

  const recipients = new Set((await Promise.all(ALL_PARTITIONS.map(deliver))).flat());
  if (to !== undefined && recipients.size === 0) {
    throw new SlotyardError(
      "ERR_NOT_FOUND",
      `no peer with the id ${JSON.stringify(to)} is connected`,
    );
  }
  return [...recipients];
}
