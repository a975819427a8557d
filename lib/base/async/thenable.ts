/** The engine's own `Promise`, even if the program has replaced the global one. */
export const NativePromise = (async () => {})().constructor as PromiseConstructor;

// eslint-disable-next-line @typescript-eslint/unbound-method -- it is only compared
const nativeThen = NativePromise.prototype.then;

/** Returns true if `value` is a promise, or any other value with a `then` method. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === "function";
}

/** Does what `Promise.resolve` does, more quickly if `thenable` is a promise already. */
export function toPromise<T>(thenable: PromiseLike<T>): Promise<T> {
  return thenable.then === nativeThen ? (thenable as Promise<T>) : Promise.resolve(thenable);
}
