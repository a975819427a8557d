import type { WriteBatcher } from "../persistence/write-batcher.js";
import { Kind, readJsonRecord, writeJsonRecord } from "../persistence/job-records.js";
import { cachedNow } from "../time/cached-now.js";

/** Names one `add` call, however often it is sent. */
export interface IdempotencyKey {
  readonly client: string;
  /** Counts that client's adds to this partition. */
  readonly sequence: number;
  /** The client will never again send a sequence number below this. */
  readonly floor: number;
}

interface AcceptedAdds {
  floor: number;
  /** Ascending and apart: the first and last of each run of accepted numbers. Mostly one run. */
  runs: [number, number][];
  usedAt: number;
}

/** How long a client that left without a goodbye is remembered. */
const CLIENT_RECORD_TTL = 24 * 60 * 60 * 1000;

/**
 * Which adds have been accepted, so that one that is sent again makes no second job, even when the
 * first is done and gone. The highest number alone would not do: an add can be refused, and its
 * refusal lost, while later ones are accepted.
 */
export class EnqueueDeduplicator {
  readonly #writes: WriteBatcher;
  readonly #clients = new Map<string, AcceptedAdds>();

  constructor(writes: WriteBatcher) {
    this.#writes = writes;
  }

  restore(client: string, record: Uint8Array): void {
    this.#clients.set(client, readJsonRecord(record) as AcceptedAdds);
  }

  has({ client, sequence }: IdempotencyKey): boolean {
    const account = this.#clients.get(client);
    if (!account) return false;
    if (sequence < account.floor) return true;
    return account.runs.some((run) => run[0] <= sequence && sequence <= run[1]);
  }

  /** Call it in the same turn as the saving of the jobs, so that one write holds both. */
  accept({ client, sequence, floor }: IdempotencyKey): void {
    let account = this.#clients.get(client);
    if (!account) this.#clients.set(client, (account = { floor, runs: [], usedAt: 0 }));
    const { runs } = account;
    account.floor = Math.max(account.floor, floor);
    const last = runs.at(-1);
    if (last?.[1] === sequence - 1) {
      last[1] = sequence;
    } else {
      runs.splice(runs.findLastIndex((run) => run[0] < sequence) + 1, 0, [sequence, sequence]);
    }
    while (runs.length > 0 && runs[0][1] < account.floor) runs.shift();
    this.#save(client, account);
  }

  /** Undoes {@link accept}, for an add that could not be stored. */
  revoke({ client, sequence }: IdempotencyKey): void {
    const account = this.#clients.get(client);
    if (!account) return;
    account.runs = account.runs
      .flatMap(([first, last]): AcceptedAdds["runs"] => [
        [first, Math.min(last, sequence - 1)],
        [Math.max(first, sequence + 1), last],
      ])
      .filter(([first, last]) => first <= last);
    this.#save(client, account);
  }

  /** The client will send nothing again. */
  forget(client: string): void {
    if (this.#clients.delete(client)) this.#writes.delete(Kind.Client + client);
  }

  sweep(): void {
    const oldest = Date.now() - CLIENT_RECORD_TTL;
    for (const [client, { usedAt }] of this.#clients) if (usedAt < oldest) this.forget(client);
  }

  #save(client: string, account: AcceptedAdds): void {
    account.usedAt = cachedNow();
    this.#writes.save(Kind.Client + client, account, writeJsonRecord);
  }
}
