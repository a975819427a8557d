/** The data of one job, as an input file holds it. */
export interface InputRecord {
  data: unknown;
  /** The number of the line on which the record begins. */
  line: number;
  /** The length of the record's text. */
  size: number;
}

/** The records of an input in order, several at a time. */
export type InputRecords = AsyncGenerator<InputRecord[]>;
