// Lets a drop-in learn why its client could not connect. The public `reconnectDelay` option takes
// only a count, so the error is kept here, under that function, just before the function is called.

/** The error of the latest failed attempt to connect, by the `reconnectDelay` of its client. */
export const connectErrors = new WeakMap<(failures: number) => number, Error | undefined>();
