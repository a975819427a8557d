// slotyard's Store on a wsq user's database and blob store. The database holds, by partition:
//
//   slotyard!records!7!<key>   a record, in base64
//   slotyard!streams!7!<id>    the key of a stream's blob, since a blob store cannot list its keys

import { ignore } from "../../../base/async/deferred.js";
import { checkObject, checkString } from "../../../base/check.js";
import { SlotyardError, messageOf } from "../../../base/errors.js";
import type {
  Store,
  StoreChange,
  StoreOption,
  StorePartition,
  StoreRecord,
} from "../../../index.js";
import { type BlobStore, checkBlobStore, readBlob, removeBlob, writeBlob } from "./blobs.js";
import { Database, checkLevel } from "./database.js";

const RECORDS = "slotyard!records!";
const STREAMS = "slotyard!streams!";

/** Where a server keeps its tasks. With none of these, in memory. */
export interface StorageOptions {
  /** Given to `dbOptions.db`. With no `db`, the folder of a LevelDB database. */
  dbLocation?: string | undefined;
  /** `db` is an abstract-leveldown or abstract-level database, or its class or factory. */
  dbOptions?: { db?: object | undefined; [other: string]: unknown } | undefined;
  /** Holds the contents of streams. Needed if `db` is given. */
  blobStore?: BlobStore | undefined;
}

export function storeFor({ dbLocation, dbOptions = {}, blobStore }: StorageOptions): StoreOption {
  const { db } = checkObject("dbOptions", dbOptions);
  if (db === undefined && blobStore === undefined) return dbLocation ?? "memory";
  return new GivenStore(new Database(makerOf(db, dbLocation)), checkBlobStore(blobStore));
}

function makerOf(db: object | undefined, location: string | undefined): () => unknown {
  if (db === undefined) {
    const folder = checkString("dbLocation", location);
    return async () => new (await import("classic-level")).ClassicLevel(folder);
  }
  if (typeof db !== "function") {
    const level = checkLevel(db);
    return () => level;
  }
  // Either way of calling suits a plain function, but only one a class, and the other an arrow.
  return (): unknown =>
    db.prototype ? Reflect.construct(db, [location]) : Reflect.apply(db, undefined, [location]);
}

class GivenStore implements Store {
  readonly database: Database;
  readonly blobs: BlobStore;
  /** How many streams have each blob key. A store that names blobs by their contents shares them. */
  readonly uses = new Map<string, number>();

  constructor(database: Database, blobs: BlobStore) {
    this.database = database;
    this.blobs = blobs;
  }

  async open(): Promise<void> {
    await this.database.open().catch(failure("open the database"));
    for await (const [, key] of this.database.read(STREAMS)) this.use(fromBase64(key), 1);
  }

  async openPartition(index: number): Promise<StorePartition> {
    const partition = new GivenPartition(this, index);
    await partition.open().catch(failure("read the database"));
    return partition;
  }

  close(): Promise<void> {
    return this.database.close().catch(failure("close the database"));
  }

  /** Returns how many uses the blob has now. */
  use(key: string, change: number): number {
    const count = (this.uses.get(key) ?? 0) + change;
    if (count > 0) this.uses.set(key, count);
    else this.uses.delete(key);
    return count;
  }
}

class GivenPartition implements StorePartition {
  readonly #store: GivenStore;
  readonly #records: string;
  readonly #streams: string;
  /** By stream id. */
  readonly #blobKeys = new Map<string, string>();

  constructor(store: GivenStore, index: number) {
    this.#store = store;
    this.#records = `${RECORDS}${index}!`;
    this.#streams = `${STREAMS}${index}!`;
  }

  async open(): Promise<void> {
    for await (const [id, key] of this.#store.database.read(this.#streams)) {
      this.#blobKeys.set(id, fromBase64(key));
    }
  }

  async *load(): AsyncGenerator<StoreRecord[], void, undefined> {
    for await (const [key, value] of this.#store.database.read(this.#records)) {
      yield [[fromBase64(key), Buffer.from(value, "base64")]];
    }
  }

  write(changes: readonly StoreChange[]): Promise<void> {
    return this.#store.database
      .write(changes.map(([key, value]) => [this.#records + base64(key), value && base64(value)]))
      .catch(failure("write to the database"));
  }

  async writeStream(id: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    try {
      // Listed first, so that a blob that a crash cuts short is found and removed.
      this.#setKey(id, id);
      await this.#list(id, id);
      await writeBlob(this.#store.blobs, id, chunks, (key) => this.#setKey(id, key));
      const key = this.#blobKeys.get(id);
      if (key !== id) await this.#list(id, key);
    } catch (error) {
      await this.removeStream(id).catch(ignore);
      failure("write a stream")(error);
    }
  }

  async *readStream(id: string): AsyncGenerator<Uint8Array, void, undefined> {
    try {
      yield* readBlob(this.#store.blobs, this.#blobKeys.get(id) ?? id);
    } catch (error) {
      failure("read a stream")(error);
    }
  }

  async removeStream(id: string): Promise<void> {
    const key = this.#blobKeys.get(id);
    if (key === undefined) return;
    this.#blobKeys.delete(id);
    if (this.#store.use(key, -1) === 0) {
      await removeBlob(this.#store.blobs, key).catch(failure("remove a stream"));
    }
    await this.#list(id, undefined);
  }

  listStreams(): Promise<string[]> {
    return Promise.resolve([...this.#blobKeys.keys()]);
  }

  close(): Promise<void> {
    return Promise.resolve();
  }

  #setKey(id: string, key: string): void {
    const earlier = this.#blobKeys.get(id);
    if (earlier !== undefined) this.#store.use(earlier, -1);
    this.#blobKeys.set(id, key);
    this.#store.use(key, 1);
  }

  #list(id: string, key: string | undefined): Promise<void> {
    return this.#store.database
      .write([[this.#streams + id, key && base64(key)]])
      .catch(failure("write to the database"));
  }
}

function base64(value: string | Uint8Array): string {
  return Buffer.from(value).toString("base64");
}

function fromBase64(text: string): string {
  return Buffer.from(text, "base64").toString();
}

function failure(action: string): (cause: unknown) => never {
  return (cause) => {
    if (cause instanceof SlotyardError) throw cause;
    throw new SlotyardError("ERR_STORE", `could not ${action}: ${messageOf(cause)}`, { cause });
  };
}
