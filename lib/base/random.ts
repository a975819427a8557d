const ID_ALPHABET = "0123456789abcdefghjkmnpqrstvwxyz";

/** 70 random bits as lower-case letters and digits. Short, since each stored job's id holds one. */
export function randomId(): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(14)), (n) => ID_ALPHABET[n & 31]).join(
    "",
  );
}

let cachedEventLoopId: string | undefined;

/** An id for this event loop. When it is blocked, all peers that run on it fall silent together. */
export function eventLoopId(): string {
  return (cachedEventLoopId ??= randomId());
}
