// Redis closes the connection of a client that sends an argument over proto-max-bulk-len or
// client-query-buffer-limit, often before the client can read the error. Hosted services turn
// CONFIG off, so the limits cannot be looked up. A large size is therefore tried on a spare
// connection before it is sent on the connection that all partitions share.
import { RecordsTooLargeError } from "../failure.js";
import type { StoreChange } from "../store.js";
import { type RedisConnection, replyCodeOf } from "./connection.js";
import { PACK_BYTES, packedSize } from "./pack.js";

/** Allows for the bytes around an argument, which count towards the query buffer. */
const FRAMING_BYTES = 1024;
/** A connection can also break by chance, so one failure does not prove that a size is refused. */
const PROBE_ATTEMPTS = 2;

/** The largest size that each connection's server is known to accept. */
const largestAcceptedSize = new WeakMap<RedisConnection, number>();

/** Throws a `RecordsTooLargeError` that names every change which this server would refuse. */
export async function checkSizes(
  connection: RedisConnection,
  changes: readonly StoreChange[],
  server: string,
): Promise<void> {
  // A key is short, so only a record whose value is large can have a large pack.
  const large = changes.filter((change) => (change[1]?.length ?? 0) > PACK_BYTES / 2);
  large.sort((a, b) => packedSize(a) - packedSize(b));
  // The largest is tried first, since it is nearly always accepted. If not, a binary search
  // follows.
  let [fits, refused] = [-1, large.length];
  for (let next = refused - 1; next > fits; next = (fits + refused) >> 1) {
    if (await acceptsSize(connection, packedSize(large[next]))) fits = next;
    else refused = next;
  }
  if (refused === large.length) return;
  throw new RecordsTooLargeError(
    `${server} refuses a record of ${large[refused][1]?.length} bytes or more; ` +
      `raise its proto-max-bulk-len and client-query-buffer-limit, or send the data as a stream`,
    new Set(large.slice(refused).map(([key]) => key)),
  );
}

async function acceptsSize(connection: RedisConnection, size: number): Promise<boolean> {
  if (size <= (largestAcceptedSize.get(connection) ?? PACK_BYTES)) return true;
  const filler = Buffer.alloc(size + FRAMING_BYTES);
  for (let tries = 0; tries < PROBE_ATTEMPTS; tries++) {
    if (await connection.withSpare((spare) => probe(spare, filler))) {
      largestAcceptedSize.set(connection, Math.max(size, largestAcceptedSize.get(connection) ?? 0));
      return true;
    }
    // If the PING throws too, the probe failed because of the server or the network, not the size.
    await connection.call("PING");
  }
  return false;
}

async function probe(spare: RedisConnection, filler: Buffer): Promise<boolean> {
  try {
    await spare.call("EVAL", ["return 1", 0, filler]);
    return true;
  } catch (error) {
    // Any error reply other than ERR shows that the server has read the whole command.
    const code = replyCodeOf(error);
    return code !== undefined && code !== "ERR";
  }
}
