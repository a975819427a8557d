/**
 * Calls user code. An error that it throws is rethrown from a microtask, so the error is still an
 * uncaught exception but does not interrupt the caller.
 */
export function isolate(call: () => unknown): void {
  try {
    call();
  } catch (error) {
    queueMicrotask(() => {
      throw error;
    });
  }
}
