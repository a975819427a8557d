/** What a backup file holds. */
export interface BackupSummary {
  /** When the backup began, in milliseconds since 1970. */
  createdAt: number;
  /** The size of the file. */
  bytes: number;
  streams: number;
  /** The number of records and streams that were left out because they were damaged. */
  damaged: number;
}

/** The options that a backup and a restore share. */
export interface ProgressOptions {
  /** Stops the work, which then rejects with the signal's reason. */
  readonly signal?: AbortSignal | undefined;
  /** Receives the share of the work that is done, from 0 to 1. */
  readonly onProgress?: ((share: number) => void) | undefined;
}
