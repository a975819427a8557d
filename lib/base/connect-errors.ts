// Lets a drop-in learn why its client could not connect. The public `reconnectDelay` callback
// receives only a failure count. So just before the client calls it, the client stores the error
// here, with the callback as the key.

/** Maps a client's `reconnectDelay` function to the error of its latest failed connect. */
export const connectErrors = new WeakMap<(failures: number) => number, Error | undefined>();
