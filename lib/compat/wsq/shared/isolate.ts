/** Calls a user's code. What it throws is uncaught, as ever, but does not stop the caller. */
export function isolate(call: () => unknown): void {
  try {
    call();
  } catch (error) {
    queueMicrotask(() => {
      throw error;
    });
  }
}
