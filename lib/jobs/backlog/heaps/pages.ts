import { outOfMemory } from "./checks.js";

/**
 * Returns a page of `bytes` bytes that begins with as much of `old` as fits, and is otherwise zero.
 * The portable heaps keep their memory in small pages, so that growth never copies a large array.
 */
export function resizePage(old: DataView | undefined, bytes: number): DataView {
  let page: Uint8Array;
  try {
    page = new Uint8Array(new ArrayBuffer(bytes));
  } catch (cause) {
    throw outOfMemory(cause);
  }
  if (old) page.set(new Uint8Array(old.buffer, 0, Math.min(bytes, old.byteLength)));
  return new DataView(page.buffer);
}
