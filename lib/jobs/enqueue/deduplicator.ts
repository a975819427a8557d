import { forEachInSteps } from "../../base/async/time-slicing.js";
import type { FieldWriter } from "../../base/binary/fields.js";
import type { WriteBatcher } from "../persistence/write-batcher.js";
import { readJsonRecord, writeJsonRecord } from "../persistence/json-records.js";
import { defineRecordKind } from "../persistence/record-kind.js";
import { cachedNow } from "../time/cached-now.js";

/** Identifies one `add` call, however often the client sends it. */
export interface IdempotencyKey {
  readonly client: string;
  /** The number of this add among the client's adds to this partition. */
  readonly sequence: number;
  /** The client will never again send a sequence number below this. */
  readonly floor: number;
}

interface AcceptedAdds {
  floor: number;
  /**
   * The accepted sequence numbers, as ascending ranges from first to last that do not overlap.
   * There is usually one range.
   */
  runs: [number, number][];
  usedAt: number;
}

/** How long a client's record is kept if the client disconnected without a `Goodbye` frame. */
const CLIENT_RECORD_TTL = 24 * 60 * 60 * 1000;

/** One record for each client that may still send an add again. Its name is the client's id. */
export const CLIENT_RECORDS = defineRecordKind({
  prefix: "c",
  decode: (client, value) => ({ client, accepted: readJsonRecord(value) as AcceptedAdds }),
  restore: ({ deduplicator }: { deduplicator: EnqueueDeduplicator }, records) =>
    forEachInSteps(records, ({ client, accepted }) => deduplicator.restore(client, accepted)),
});

/**
 * Remembers which adds were accepted, so that a resent add creates no second job, even if the first
 * job is already gone. Keeping only the highest sequence number would not be enough: an add can be
 * refused, and its refusal lost, while later adds are accepted.
 */
export class EnqueueDeduplicator {
  readonly #writes: WriteBatcher;
  readonly #clients = new Map<string, AcceptedAdds>();
  /** The record that was saved last, until it is encoded. */
  #unwritten: AcceptedAdds | undefined;

  constructor(writes: WriteBatcher) {
    this.#writes = writes;
  }

  restore(client: string, accepted: AcceptedAdds): void {
    this.#clients.set(client, accepted);
  }

  has({ client, sequence }: IdempotencyKey): boolean {
    const accepted = this.#clients.get(client);
    if (!accepted) return false;
    if (sequence < accepted.floor) return true;
    return accepted.runs.some((run) => run[0] <= sequence && sequence <= run[1]);
  }

  /**
   * Records an add as accepted. Call it in the same turn as saving the add's jobs, so that one
   * write stores both.
   */
  accept({ client, sequence, floor }: IdempotencyKey): void {
    let accepted = this.#clients.get(client);
    if (!accepted) this.#clients.set(client, (accepted = { floor, runs: [], usedAt: 0 }));
    const { runs } = accepted;
    accepted.floor = Math.max(accepted.floor, floor);
    const last = runs.at(-1);
    if (last?.[1] === sequence - 1) {
      last[1] = sequence;
    } else {
      runs.splice(runs.findLastIndex((run) => run[0] < sequence) + 1, 0, [sequence, sequence]);
    }
    while (runs.length > 0 && runs[0][1] < accepted.floor) runs.shift();
    this.#save(client, accepted);
  }

  /** Undoes {@link accept}, for an add that could not be stored. */
  revoke({ client, sequence }: IdempotencyKey): void {
    const accepted = this.#clients.get(client);
    if (!accepted) return;
    accepted.runs = accepted.runs
      .flatMap(([first, last]): AcceptedAdds["runs"] => [
        [first, Math.min(last, sequence - 1)],
        [Math.max(first, sequence + 1), last],
      ])
      .filter(([first, last]) => first <= last);
    this.#save(client, accepted);
  }

  /** Deletes the record of a client that will send nothing again. */
  forget(client: string): void {
    if (this.#clients.delete(client)) this.#writes.delete(CLIENT_RECORDS.prefix + client);
  }

  sweep(): void {
    const oldest = Date.now() - CLIENT_RECORD_TTL;
    for (const [client, { usedAt }] of this.#clients) if (usedAt < oldest) this.forget(client);
  }

  #save(client: string, accepted: AcceptedAdds): void {
    accepted.usedAt = cachedNow();
    // One write usually holds many adds of a client, and encodes the record only when it begins.
    if (accepted === this.#unwritten) return;
    this.#unwritten = accepted;
    this.#writes.save(CLIENT_RECORDS.prefix + client, accepted, this.#writeRecord);
  }

  readonly #writeRecord = (accepted: AcceptedAdds, fields: FieldWriter): void => {
    if (accepted === this.#unwritten) this.#unwritten = undefined;
    writeJsonRecord(accepted, fields);
  };
}
