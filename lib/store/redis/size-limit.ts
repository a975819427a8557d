// Redis closes the connection of a client that sends an argument over proto-max-bulk-len or
// client-query-buffer-limit, often before its error can be read. Hosted services turn CONFIG off, so
// a large size is tried on a spare connection before it is sent on the one that all partitions share.
import { RecordsTooLargeError } from "../failure.js";
import type { StoreChange } from "../store.js";
import { PACK_BYTES, packedSize } from "./pack.js";
import { type Session, replyCodeOf } from "./connection.js";

/** Allows for the bytes around an argument, which count towards the query buffer. */
const FRAMING_BYTES = 1024;
/** A connection can also break by chance, so one failure does not prove that a size is refused. */
const TRIES = 2;

/** The largest size that each connection's server is known to take. */
const accepted = new WeakMap<Session, number>();

/** Throws a `RecordsTooLargeError` that names every change which this server would refuse. */
export async function checkSizes(
  session: Session,
  changes: readonly StoreChange[],
  server: string,
): Promise<void> {
  // A key is short, so only a record whose value is large can have a large pack.
  const large = changes.filter((change) => (change[1]?.length ?? 0) > PACK_BYTES / 2);
  large.sort((a, b) => packedSize(a) - packedSize(b));
  // The largest is tried first, since it is nearly always taken. A binary search follows if not.
  let [fits, refused] = [-1, large.length];
  for (let next = refused - 1; next > fits; next = (fits + refused) >> 1) {
    if (await accepts(session, packedSize(large[next]))) fits = next;
    else refused = next;
  }
  if (refused === large.length) return;
  throw new RecordsTooLargeError(
    `${server} refuses a record of ${large[refused][1]?.length} bytes or more; ` +
      `raise its proto-max-bulk-len and client-query-buffer-limit, or send the data as a stream`,
    new Set(large.slice(refused).map(([key]) => key)),
  );
}

async function accepts(session: Session, size: number): Promise<boolean> {
  if (size <= (accepted.get(session) ?? PACK_BYTES)) return true;
  const filler = Buffer.alloc(size + FRAMING_BYTES);
  for (let tries = 0; tries < TRIES; tries++) {
    if (await session.withSpare((spare) => survives(spare, filler))) {
      accepted.set(session, Math.max(size, accepted.get(session) ?? 0));
      return true;
    }
    // This throws if the server or the network has failed, and the size was not the cause.
    await session.call("PING");
  }
  return false;
}

async function survives(spare: Session, filler: Buffer): Promise<boolean> {
  try {
    await spare.call("EVAL", ["return 1", 0, filler]);
    return true;
  } catch (error) {
    // Any other reply shows that the server has read the whole command.
    const code = replyCodeOf(error);
    return code !== undefined && code !== "ERR";
  }
}
