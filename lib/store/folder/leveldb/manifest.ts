// The file CURRENT names the MANIFEST. Each record of the MANIFEST is an edit to the list of tables.
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { listFolder, unlessMissing } from "../../files.js";
import { Cursor } from "./cursor.js";
import { type KeyRange, withoutTag } from "./entry.js";
import { readLogRecords } from "./log-format.js";

export interface TableInfo extends KeyRange {
  readonly name: string;
  readonly level: number;
  readonly size: number;
}

/** The files that hold a database's records. */
export interface Manifest {
  readonly name: string;
  /** The tables by level, from the newest records to the oldest, and within a level by key. */
  readonly tables: readonly TableInfo[];
  /** The names of the logs whose writes are not yet in tables, from the oldest. */
  readonly logs: readonly string[];
  /** No entry in a table has a higher sequence. */
  readonly maxSequence: number;
}

export interface ManifestDamage {
  readonly file: string;
  /** The rest of a sentence that begins with the file's name. */
  readonly symptom: string;
}

const Field = {
  Comparator: 1,
  LogNumber: 2,
  NextFileNumber: 3,
  LastSequence: 4,
  CompactPointer: 5,
  DeletedTable: 6,
  NewTable: 7,
  PreviousLogNumber: 9,
} as const;

export const isTableName = (name: string): boolean => /^\d+\.ldb$/.test(name);
export const isLogName = (name: string): boolean => /^\d+\.log$/.test(name);
export const byFileNumber = (a: string, b: string): number => parseInt(a) - parseInt(b);

/** Reads the MANIFEST of the database at `path`. A database that was never created is empty. */
export async function readManifest(path: string): Promise<Manifest | ManifestDamage> {
  const manifest = await readOnce(path);
  // A process that is being killed may still have changed the files while they were read.
  return "symptom" in manifest ? readOnce(path) : manifest;
}

async function readOnce(path: string): Promise<Manifest | ManifestDamage> {
  const current = await unlessMissing(readFile(join(path, "CURRENT"), "latin1"));
  const file = current?.match(/^(MANIFEST-\d+)\n$/)?.[1];
  const bytes = file && (await unlessMissing(readFile(join(path, file))));
  const names = await listFolder(path);
  if (current === undefined) {
    const hasRecords = names.some((name) => isTableName(name) || isLogName(name));
    if (hasRecords) return { file: "CURRENT", symptom: "is missing" };
    return { name: "", tables: [], logs: [], maxSequence: 0 };
  }
  if (!file) return { file: "CURRENT", symptom: "does not name a MANIFEST" };
  if (!bytes) return { file, symptom: "is missing, or CURRENT is wrong to name it" };

  const state = new ManifestState();
  let hasBrokenEdit = false;
  for (const record of readLogRecords(bytes)) {
    if (record.state === "damaged") hasBrokenEdit = true;
    else if (record.state === "corrected" || hasBrokenEdit || !state.apply(record.bytes))
      return { file, symptom: "does not match its checksums" };
  }
  const { tables, logNumber, maxSequence } = state;
  if (logNumber === undefined || lacksEdits(state, names))
    return { file, symptom: "is cut short, or files that it lists are missing" };
  return {
    name: file,
    tables: [...tables.values()].sort((a, b) => a.level - b.level || (a.first < b.first ? -1 : 1)),
    logs: names.filter((name) => isLogName(name) && parseInt(name) >= logNumber).sort(byFileNumber),
    maxSequence,
  };
}

/**
 * Whether files that the MANIFEST needs are gone, and there are tables that it does not know.
 * LevelDB would take an earlier state for the current one, and delete those tables.
 */
function lacksEdits({ tables, logNumber }: ManifestState, names: readonly string[]): boolean {
  const present = new Set(names);
  const needed = [...tables.keys(), fileName(logNumber ?? 0, "log")];
  const hasUnknownTable = names.some((name) => isTableName(name) && !tables.has(name));
  return hasUnknownTable && needed.some((name) => !present.has(name));
}

function fileName(number: number, extension: string): string {
  return `${String(number).padStart(6, "0")}.${extension}`;
}

class ManifestState {
  readonly tables = new Map<string, TableInfo>();
  logNumber: number | undefined;
  maxSequence = 0;

  /** Applies one edit, and returns false if it is malformed. */
  apply(edit: Buffer): boolean {
    const cursor = new Cursor(edit);
    while (cursor.hasMore) if (!this.#applyField(cursor)) return false;
    return cursor.isValid;
  }

  #applyField(cursor: Cursor): boolean {
    const field = cursor.varint();
    const number = cursor.varint();
    switch (field) {
      case Field.Comparator:
        cursor.bytes(number);
        return true;
      case Field.LogNumber:
        this.logNumber = number;
        return true;
      case Field.LastSequence:
        this.maxSequence = number;
        return true;
      case Field.CompactPointer:
        cursor.bytes();
        return true;
      case Field.DeletedTable:
        this.tables.delete(fileName(cursor.varint(), "ldb"));
        return true;
      case Field.NewTable: {
        const [name, size] = [fileName(cursor.varint(), "ldb"), cursor.varint()];
        const [first, last] = [withoutTag(cursor.binary()), withoutTag(cursor.binary())];
        this.tables.set(name, { name, level: number, size, first, last });
        return true;
      }
      default:
        return field === Field.NextFileNumber || field === Field.PreviousLogNumber;
    }
  }
}
