import { failStream, failable } from "#wsq/platform";
import { lostConnection } from "./errors.js";
import { mapStreams } from "../shared/streams.js";

/**
 * Tracks the streams that a user has received in task data, so that they can be failed when the
 * connection is lost. A wsq stream emits an error in that case, whereas a slotyard stream would
 * wait indefinitely for a reconnection.
 */
export class DownloadTracker {
  // The references are weak, so that a stream that the user abandons can still be collected.
  readonly #streams = new Set<WeakRef<object>>();

  static readonly #finalizer = new FinalizationRegistry<() => void>((forget) => forget());

  /** Returns the data to give to the user, and keeps track of its streams. */
  track<Data>(data: Data): Data {
    return mapStreams(data, (source) => this.#add(failable(source))) as Data;
  }

  /** Fails every stream that has not been read to its end, and returns whether there was one. */
  failAll(): boolean {
    const streams = Array.from(this.#streams, (reference) => reference.deref());
    this.#streams.clear();
    return streams.filter((stream) => stream && failStream(stream, lostConnection())).length > 0;
  }

  #add(stream: object): object {
    const reference = new WeakRef(stream);
    this.#streams.add(reference);
    DownloadTracker.#finalizer.register(stream, () => this.#streams.delete(reference));
    return stream;
  }
}
