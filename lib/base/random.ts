const ID_ALPHABET = "0123456789abcdefghjkmnpqrstvwxyz";

/**
 * Returns 70 random bits as lower-case letters and digits. The id is kept short because each stored
 * job's id contains one.
 */
export function randomId(): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(14)), (n) => ID_ALPHABET[n & 31]).join(
    "",
  );
}

let cachedEventLoopId: string | undefined;

/**
 * Returns an id for this event loop. Peers with the same id all go silent together when that loop
 * is blocked.
 */
export function eventLoopId(): string {
  return (cachedEventLoopId ??= randomId());
}
